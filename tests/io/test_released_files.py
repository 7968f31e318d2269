"""Files that the release wrote give the answers that it gave, for every kind of marginal."""

import json

import pytest

import lancopula as lc
from tests.released import FITS, FOLDER, plain, readings, rows

RECORDED = json.loads((FOLDER / "readings.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::lancopula.LancopulaWarning")

# Where the release was wrong: the file, the questions whose answers have changed, and why.
IGNORED_THE_FLAG = (
    "The release's predict read a censored value of the given column as if the event had been "
    "seen. It is now conditioned on the whole range in which the value may lie."
)
CENSORED = ["kaplan_meier", "censored_scipy", "censored_scipy_covariates", "censored_known"]
CORRECTED = {kind: {"quantiles": IGNORED_THE_FLAG, "mean": IGNORED_THE_FLAG} for kind in CENSORED}
# The release simulated these, with an error of under 0.002. They are now found by quadrature.
SIMULATED = {
    "vine_formula": {"probability"},
    "vine_discrete": {"probability in a range"},
    "vine_ensembles": {"probability in a range"},
    "vine_without_rows": {"probability in a range"},
    "multivariate": {"quantiles", "mean"},
    "multivariate_without_rows": {"mean"},
}


def agree(found, expected, error=1e-9):
    if isinstance(expected, dict):
        same_columns = isinstance(found, dict) and list(found) == list(expected)
        return same_columns and all(agree(found[at], expected[at], error) for at in expected)
    if isinstance(expected, str) or not all(isinstance(one, float) for one in expected):
        return found == expected
    return found == pytest.approx(expected, rel=1e-6, abs=error, nan_ok=True)


@pytest.mark.parametrize("kind", FITS)
def test_a_released_file_gives_the_released_answers(kind):
    expected = RECORDED[kind]["answers"]
    found = readings(lc.load(FOLDER / f"{kind}.json"), RECORDED[kind]["at"])
    simulated = SIMULATED.get(kind, ())
    changed = {
        question: (answer, found[question])
        for question, answer in expected.items()
        if not agree(found[question], answer, 2e-3 if question in simulated else 1e-9)
    }
    assert changed.keys() == CORRECTED.get(kind, {}).keys(), changed


@pytest.mark.parametrize("kind", CENSORED)
def test_a_censored_fit_predicts_as_released_when_every_event_is_seen(kind):
    fitted = lc.load(FOLDER / f"{kind}.json")
    expected = RECORDED[kind]["answers"]
    seen = rows().head(3).assign(seen=True)
    column = fitted.columns[-1]
    assert agree(plain(fitted.predict(seen, [0.2, 0.9], column=column)), expected["quantiles"])
    assert agree(plain(fitted.predict(seen.head(2), "mean", column=column)), expected["mean"])
