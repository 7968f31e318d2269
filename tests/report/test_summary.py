import csv
import io

import numpy as np
import pytest
from statsmodels.iolib.summary import Summary

import lancopula as lc
from tests.support import AWKWARD_NAMES, VisibleText, clayton_pair, fit, normal_pair


def notes(fitted):
    return " ".join(fitted.summary().as_text().partition("Notes:")[2].split())


def test_the_main_job():
    fitted = fit(lc.datasets.load("engel"), margins="normal", N="lscv")
    summary = fitted.summary()
    assert isinstance(summary, Summary)
    text = str(summary)
    for expected in ("income", "235", "LSCV, leave-one-out", "Lower tail dependence"):
        assert expected in text
    for value in (fitted.rho[1], fitted.bse["rho[2]"], fitted.rho_s, fitted.tau):
        assert f"{value:.4f}" in text
    for value in (fitted.llf, fitted.aic, fitted.bic):
        assert f"{value:.2f}" in text
    assert "rho[2] *" in text and "rho[1] *" not in text
    assert "very strong" in notes(fitted) and "maxent" in notes(fitted)
    assert len(repr(fitted)) < 80 and "<table" in fitted._repr_html_()


@pytest.mark.parametrize(
    ("make", "note"),
    [
        (lambda: fit(normal_pair(3000), margins="normal", max_order=2), "raise max_order"),
        (lambda: fit(normal_pair(300), N=(25, 25)), "The repair moved"),
        (lambda: fit(normal_pair(300).round()), "Ties are heavy in 'x'"),
        (lambda: fit(clayton_pair(3000, 2), N=(2, 2)), "joint tails are heavier"),
    ],
)
def test_notes_appear_only_when_they_apply(make, note):
    assert note in notes(make())
    assert not notes(fit(normal_pair(1000, 0.2), N=(2, 2)))


@pytest.mark.parametrize("options", [{}, {"N": 0}, {"method": "maxent"}, {"family": "gaussian"}])
def test_text_stays_within_80_columns(options):
    data = normal_pair(200).set_axis(["long name " * 15, "x" * 120], axis=1)
    assert max(map(len, fit(data, **options).summary().as_text().splitlines())) <= 80


LATEX = [
    r"\textless{}b\textgreater{}a\&b",
    r"50\%\_\{x\}",
    r"\$\textbackslash{}x\$",
    'a,"b"',
    "=1+1",
]


@pytest.mark.parametrize(("name", "latex"), list(zip(AWKWARD_NAMES, LATEX, strict=True)))
@pytest.mark.filterwarnings("ignore::lancopula.LancopulaWarning")
def test_names_stay_text(name, latex):
    data = normal_pair(100).round().rename(columns={"x": name}).assign(z=np.arange(100) % 7)
    fitted = fit(data, [name, "y"])
    for document in (
        fitted.summary(),
        lc.compare({name: fitted}),
        lc.MultivariateLancasterCopula.fit(data, blocks=([name], ["y"])).summary(),
        lc.LancasterCopula.from_formula(f"Q({name!r}) + y ~ z", data).summary(),
    ):
        assert name in document.as_text()
        page = VisibleText(document.as_html())
        assert name in page.text and "b" not in page.tags
        assert latex in document.as_latex()
        cells = [cell for row in csv.reader(io.StringIO(document.as_csv())) for cell in row]
        assert any(cell.lstrip("'").startswith(name) for cell in cells)
        assert not any(cell.startswith("=") for cell in cells)


def test_values_that_do_not_follow_their_margins_are_named():
    data = normal_pair(1000)
    with pytest.warns(lc.LancopulaWarning, match="assumes that 'y' follows the margin"):
        fitted = fit(data.assign(y=np.exp(data.y)), margins="normal", scores="data", N=6)
    notes = fitted.summary().extra_txt
    assert "'y' follows" in notes and "'x' follows" not in notes and "moved" not in notes


def test_a_vine_refuses_a_level_that_is_not_a_fraction():
    vine = lc.LancasterVine.fit(normal_pair(100), family="gaussian")
    with pytest.raises(lc.ArgumentError, match="alpha=5"):
        vine.summary(alpha=5)
