"""What a reader sees first in a summary, and whether its figures are right."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import lancopula as lc
from lancopula.core.diagnostics import Diagnostic
from lancopula.report import notes
from tests.kinds import KINDS, rows
from tests.support import AWKWARD_NAMES, VisibleText, clayton_pair, fit, normal_pair

from_formula = lc.LancasterCopula.from_formula
pytestmark = pytest.mark.filterwarnings("ignore::lancopula.LancopulaWarning")


def row_of(summary, label):
    """The numbers of the one row that has this label. A blank cell is NaN."""
    (found,) = (row for table in summary.tables for row in table.data if row[0] == label)
    return [float(cell or "nan") for cell in found[1:]]


def test_a_default_fit_leads_with_its_strength_on_one_screen():
    fitted = fit(lc.datasets.load("randhie"), ["outpatient", "drug"])
    text = fitted.summary().as_text()
    assert len(text.splitlines()) <= 30
    places = [text.index(one) for one in ("Kendall", "Spearman", "Upper tail", "theta[1,1]")]
    assert places == sorted(places)
    assert "top 6 of 25" in text and "Notes" not in text
    assert fitted.summary(max_rows=25).as_text().count("theta[") == 25


@pytest.mark.parametrize("sign", [1, -1])
def test_the_tails_are_those_of_the_rows_and_of_the_closed_form(sign):
    data = clayton_pair(2000, 2)
    low = (data.rank() <= 100).all(axis=1).sum()
    fitted = fit(data * [1, sign], family="clayton", rotation=0 if sign > 0 else 270)
    label = "Lower tail at 5%" + ("" if sign > 0 else ", v high")
    model, sample, _, *bounds = row_of(fitted.summary(), label)
    theta = fitted.params.item()
    assert model == pytest.approx((2 * 0.05**-theta - 1) ** (-1 / theta) / 0.05, abs=1e-4)
    assert sample == pytest.approx(low / 100)
    assert bounds == pytest.approx(stats.beta.interval(0.95, low + 0.5, 100.5 - low), abs=1e-3)


def test_a_familys_tail_dependence_has_the_interval_of_its_parameter():
    fitted = fit(clayton_pair(2000, 2), family="clayton")
    *_, low, high = row_of(fitted.summary(), "Lower tail dependence")
    assert [low, high] == pytest.approx(2 ** (-1 / fitted.conf_int().to_numpy()[0]), abs=0.003)
    assert np.isnan(row_of(fitted.summary(), "Upper tail dependence")[1:]).all()


def test_a_tail_inside_a_tie_has_no_sample_value():
    summary = fit(normal_pair(1000).clip(lower=0), family="gaussian").summary()
    assert np.isnan(row_of(summary, "Lower tail at 5%")[1:]).all()
    assert np.isfinite(row_of(summary, "Upper tail at 5%")).all()


def test_a_varying_copulas_tails_are_those_of_its_copula_there():
    data = clayton_pair(1000, 2).assign(g=np.resize(["a", "b"], 1000))
    fitted = lc.VaryingCopula.from_formula("x + y ~ g", data, family="clayton")
    lower, low, high, upper, *_ = map(float, fitted.summary().tables[2].data[1][1:])
    assert [lower, upper] == pytest.approx(fitted.at({"g": "a"}).tail_concentration(0.05), abs=1e-3)
    # Clayton's tail rises with its tau, so the bounds of the two correspond.
    tau = fitted.dependence({"g": "a"})[["tau_lower", "tau_upper"]].to_numpy()[0]
    ends = [lc.family("clayton", one).tail_concentration(0.05).lower for one in 2 * tau / (1 - tau)]
    assert [low, high] == pytest.approx(ends, abs=0.004)


def test_a_vines_edges_show_their_tails():
    data = clayton_pair(500, 2).assign(z=lambda table: table.x + normal_pair(500, seed=1).x)
    vine = lc.LancasterVine.fit(data, family="clayton")
    expected = [vine.pair(at).tail_dependence for at in vine.edges.index]
    assert np.array_equal(vine.edges[["lower_tail", "upper_tail"]], expected)
    assert f"{vine.edges['lower_tail'][0]:.2f}" == vine.summary().tables[2].data[1][4] != "0.00"
    smooth = lc.LancasterVine.fit(data)
    table = smooth.summary().tables[2]
    assert "at 5%" in table.title
    assert table.data[1][4] == f"{smooth.pair(0).tail_concentration(0.05).lower:.2f}"


def test_a_vines_pair_has_the_margin_of_error_of_a_pair_fit():
    data = normal_pair(400)
    _, tau, margin, *_ = row_of(lc.LancasterVine.fit(data).summary(), "x, y")
    expected = fit(data).dependence().loc["tau"]
    assert [tau, tau + margin] == pytest.approx(expected[["sample", "upper"]].tolist(), abs=0.002)


def test_a_smooth_is_one_row_and_a_straight_one_has_the_test_of_its_slope():
    rng = np.random.default_rng(2)
    data = normal_pair(800).assign(t=rng.random(800))
    data = data.assign(x=data.x + 0.4 * data.t, n=rng.poisson(np.exp(0.3 * data.t)))
    summary = from_formula("x + n ~ s(t)", data, distributions={"n": "poisson"}, N=1).summary()
    assert "s(t)[" not in summary.as_text()
    peers = {"x": smf.ols("x ~ t", data).fit(), "n": smf.poisson("n ~ t", data).fit(disp=0)}
    for name, peer in peers.items():
        edf, statistic, pvalue = row_of(summary, f"{name}: s(t)")
        assert edf < 1.5
        assert statistic == pytest.approx(peer.tvalues["t"] ** 2, rel=0.03)
        assert pvalue == pytest.approx(peer.pvalues["t"], abs=0.002)


def test_the_smooth_of_a_spread_is_one_row_too():
    formula = "outpatient + drug ~ s(age, k=5)"
    text = lc.VaryingCopula.from_formula(formula, rows(), distributions="lognorm").summary()
    assert "drug: log_s_s(age, k=5)" in text.as_text() and ")[" not in text.as_text()


@pytest.mark.parametrize("kind", KINDS)
def test_every_note_takes_a_line(kind):
    lines = (KINDS[kind](rows()).summary().extra_txt or "").split("\n")
    assert max(map(len, lines)) <= 80


def test_the_gravest_note_is_first():
    data = normal_pair(500).round().assign(y=lambda table: 2 * table.x)
    fitted = fit(data)
    codes = fitted.diagnostics["code"].tolist()
    assert codes[0] == "perfect-dependence" and codes[-1] == "explanation" and "ties" in codes
    assert "[1] 'x' and 'y' are perfectly dependent.\n" in fitted.summary().extra_txt


def test_the_order_of_gravity_names_only_real_codes():
    manual = (Path(__file__).parents[2] / "docs" / "diagnostics.md").read_text("utf-8")
    assert set(notes._BY_GRAVITY) <= set(re.findall(r"^\| `([a-z-]+)`", manual, re.M))


@pytest.mark.parametrize(
    ("message", "headline"),
    [
        ("The model's 'No. of claims' is tied. More.", "The model's 'No. of claims' is tied."),
        ("It is 0.5: try this. More.", "It is 0.5: try this."),
        ("'a: b' does not fit: " + "very " * 20 + "badly.", "'a: b' does not fit."),
    ],
)
def test_a_headline_is_the_first_sentence_or_its_first_clause(message, headline):
    assert Diagnostic("ties", message).headline == headline


def test_the_theta_table_is_a_matrix_with_errors():
    fitted = fit(normal_pair(300).rename(columns={"x": "a_b"}), N=(2, 2))
    text = fitted.theta_table(3).as_latex()
    assert " & ".join(f"{x:.3f}" for x in fitted.theta.loc[1, :3]).replace("-", "$-$") in text
    assert f"({fitted.bse['theta[1,2]']:.3f})" in text and r"a\_b" in text
    assert text.count(r"\\") == 1 + 3 + 2
    with pytest.raises(lc.ArgumentError, match="max_order"):
        fitted.theta_table(0)


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_tests_and_bootstraps_have_html_in_which_names_stay_text(name):
    data = normal_pair(100).rename(columns={"x": name})
    fitted = fit(data, N=(1, 1), distributions="norm")
    test = fitted.test_independence(19, 0)
    groups = lc.test_equal(data, by=pd.Series([name, "other"] * 50), n_boot=19, rng=0)
    resampled = fitted.bootstrap(19, 0)
    figures = [f"{test.pvalue:.4g}", f"{groups.statistic:.4g}", f"{resampled.bse['tau']:.4f}"]
    for result, figure in zip((test, groups, resampled), figures, strict=True):
        page = VisibleText(result._repr_html_())
        assert "table" in page.tags and "b" not in page.tags
        assert figure in page.text and figure in result.as_text() and figure in result.as_latex()
        assert name in page.text or repr(name) in page.text


@pytest.mark.parametrize("r", [0.5, -0.5])
def test_a_summary_says_when_its_tails_are_in_the_other_corners(r):
    data = normal_pair(300, r).assign(t=np.arange(300) % 7, g=np.resize(list("abb"), 300))
    varying = lc.VaryingCopula.from_formula("x + y ~ t + g", data, family="gaussian").summary()
    assert "otherwise at t = 3, g = b" in varying.as_text()
    for summary in (varying, lc.LancasterVine.fit(data[["x", "y"]]).summary()):
        assert ("at its other end" in summary.as_text()) == (r < 0)
