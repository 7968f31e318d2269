"""save(data=False): the same answers, and no rows."""

import base64
import json
import zlib
from pathlib import Path

import numpy as np
import pytest

import lancopula as lc
from tests.kinds import KINDS, coefficients, middle_density, rows
from tests.support import driven, fit, normal_pair

pytestmark = pytest.mark.filterwarnings("ignore:The model misses", "ignore:Least squares makes")


def shared(fitted, folder):
    fitted.save(folder / "fit.json", data=False)
    return lc.load(folder / "fit.json")


@pytest.mark.filterwarnings("ignore:.*are not in the sample")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:This answer lies far")
@pytest.mark.slow
def test_every_kind_keeps_its_answers(kind, tmp_path):
    fitted = KINDS[kind](rows())
    copy = shared(fitted, tmp_path)
    for read in (middle_density, lambda one: [one.llf, one.aic, one.nobs], coefficients):
        assert np.array_equal(read(copy), read(fitted), equal_nan=True)
    assert "Log-Likelihood" in copy.summary().as_text()
    if isinstance(fitted, lc.LancasterCopula):
        assert copy.predict(rows()).equals(fitted.predict(rows()))
        assert copy.log_density(rows()).equals(fitted.log_density(rows()))
    assert middle_density(shared(copy, tmp_path)) == middle_density(fitted)


def stored(path):
    """Every number in a file, within its packed arrays too."""
    found = []

    def visit(entry):
        if "zlib" in entry:
            found.extend(
                np.frombuffer(zlib.decompress(base64.b64decode(entry["zlib"])), entry["dtype"])
            )
        return entry

    json.loads(path.read_text(), object_hook=visit, parse_float=lambda x: found.append(float(x)))
    return found


@pytest.mark.parametrize("formula", ["x + y ~ 1", "x + y ~ z"])
def test_smooth_distributions_leave_few_of_the_values(formula, tmp_path):
    data, path = driven(1000), tmp_path / "fit.json"
    fitted = lc.LancasterCopula.from_formula(formula, data, distributions="tails")
    fitted.save(path)
    assert np.isin(data, stored(path)).mean() > 0.6
    fitted.save(path, data=False)
    assert np.isin(data, stored(path)).sum() <= 8


@pytest.mark.parametrize(
    "ask",
    [
        lambda one: one.bootstrap(19),
        lambda one: one.test_fit(19),
        lambda one: one.cov_params(),
        lambda one: one.distributions["x"].thresholds(),
        lambda one: one.distributions["x"].plot(),
    ],
)
def test_what_needs_the_rows_says_so(ask, tmp_path):
    with pytest.raises(lc.LancopulaError, match="data=False"):
        ask(shared(fit(normal_pair(1000), distributions="tails"), tmp_path))


def test_covariates_must_then_be_given(tmp_path):
    fitted = lc.LancasterCopula.from_formula("x + y ~ bs(z, df=5)", driven())
    copy, event = shared(fitted, tmp_path), {"x": lc.above(1)}
    assert copy.probability(event, at={"z": 0.3}) == fitted.probability(event, at={"z": 0.3})
    with pytest.raises(lc.LancopulaError, match="'z'"):
        copy.probability(event)


def test_a_version_2_file_without_rows_opens_whole():
    folder = Path(__file__).parents[1] / "fixtures" / "version2"
    copy, whole = (lc.load(folder / f"{name}.json") for name in ("tails_without_rows", "tails"))
    assert copy.log_density(rows()).equals(whole.log_density(rows()))
    assert copy.bse.to_dict() == pytest.approx(whole.bse.to_dict(), rel=1e-12)


@pytest.mark.parametrize(
    ("terms", "whole"),
    [
        ("s(age) + s(height) + np.log(income)", ["age", "height"]),
        ("C(age // 10) + I(height > 0):income", []),
        ("I(income / income.median()) + C(np.floor(age / 20 + height / 9))", []),
        ("bs(age, knots=[40]) + center(height) + income", ["height"]),
    ],
)
def test_only_a_column_that_a_term_learns_from_is_held_whole(terms, whole, tmp_path):
    rng, table = np.random.default_rng(1), normal_pair(300)
    table = table.assign(
        age=rng.uniform(20, 60, 300), height=rng.normal(size=300), income=rng.lognormal(size=300)
    )
    fitted = lc.LancasterCopula.from_formula(f"x + y ~ {terms}", table, distributions="norm")
    assert shared(fitted, tmp_path).predict(table).tolist() == pytest.approx(fitted.predict(table))
    revealed = table.isin(stored(tmp_path / "fit.json")).sum()
    assert revealed[revealed > 2].index.tolist() == whole


def test_a_row_outside_a_familys_support_costs_one_stray_row(tmp_path):
    values = lc.family("beta", 2, 3).rvs(200, rng=0)
    copy = shared(fit(values, family="beta"), tmp_path)
    assert copy.score(values.max(axis=0)[None]) == pytest.approx(np.log(1 / 200))
