import datetime
import decimal
import json
import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lancopula as lc
from tests.kinds import KINDS, VERSION_1_KINDS, readings, rows, typical_copula
from tests.support import FGM, driven, fit, log_mass_over_area, normal_pair

# Written when each version was new, and never to be made again: they stand for users' files.
FIXTURES = Path(__file__).parents[1] / "fixtures"
pytestmark = pytest.mark.filterwarnings("ignore:The model misses", "ignore:Least squares makes")
from_formula = lc.LancasterCopula.from_formula


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.json"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_saving_and_pickling_are_exact(kind, path):
    fitted = KINDS[kind](rows())
    fitted.save(path)
    for copy in (lc.load(path), pickle.loads(pickle.dumps(fitted))):
        assert type(copy) is type(fitted)
        assert readings(copy) == readings(fitted)
        assert np.array_equal(*(typical_copula(one).rvs(5, 0) for one in (copy, fitted)))
        assert copy.summary().as_text() == fitted.summary().as_text()


@pytest.mark.parametrize("kind", VERSION_1_KINDS)
def test_version_1_files_open_whole(kind):
    expected = json.loads((FIXTURES / "version1" / "readings.json").read_text())[kind]
    fitted = lc.load(FIXTURES / "version1" / f"{kind}.json")
    density, score, llf, aic, *rest = readings(fitted)
    # A family's standard error comes from its likelihood and any regression, and so moves too.
    tolerance = 1e-2 if kind in ("family", "formula") else 1e-6
    assert density == pytest.approx(expected[0], rel=1e-9)
    assert rest == pytest.approx(expected[4:], rel=tolerance, abs=1e-9)
    # The first release read a tied row at its middle. These rows have few ties.
    assert [120 * score, llf, aic / 2] == pytest.approx(
        np.multiply(expected[1:4], [120, 1, 0.5]), abs=0.5
    )
    assert "Log-Likelihood" in fitted.summary().as_text()


@pytest.mark.parametrize("kind", ["diagonal", "maxent", "family"])
def test_a_version_1_likelihood_is_corrected_for_ties(kind):
    fitted = lc.load(FIXTURES / "version1" / f"{kind}.json")
    assert fitted.llf == pytest.approx(
        log_mass_over_area(fitted, rows()[list(fitted.columns)]).sum()
    )


@pytest.mark.parametrize("kind", ["spline", "zone", "ordered"])
def test_version_1_formulas_are_migrated(kind):
    expected = json.loads((FIXTURES / "version1" / "formulas.json").read_text())[kind]
    fitted = lc.load(FIXTURES / "version1" / f"formula_{kind}.json")
    assert fitted.simulate(4, rng=0).to_numpy() == pytest.approx(np.array(expected))


@pytest.mark.parametrize("kind", KINDS)
def test_version_2_files_open_whole(kind):
    expected = json.loads((FIXTURES / "version2" / "readings.json").read_text())[kind]
    fitted = lc.load(FIXTURES / "version2" / f"{kind}.json")
    found = readings(fitted)
    if kind in ("formula", "sampling", "smooth"):
        # These were read when a standard error left out the regression's own.
        assert found.pop(-3) == pytest.approx(fitted.bootstrap(99, 0).bse.iloc[0], rel=0.2)
        del expected[-3]
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-9)


MOMENTS = pd.date_range("2020-03-20", periods=120, freq="9h")
GRADES = pd.Categorical(["lo", "mid", "hi"] * 40, ["lo", "mid", "hi"], ordered=True)
CUTOFF, KNOTS = pd.Timestamp("2020-04-10", tz="Asia/Tokyo"), [-0.5, 0.4]


@pytest.mark.parametrize(
    ("terms", "column"),
    [
        ("C(t.dt.hour > 11)", MOMENTS.tz_localize("UTC").tz_convert("Europe/Paris")),
        ("t.dt.hour", MOMENTS.tz_localize("UTC").tz_convert("dateutil/America/New_York")),
        ("t.dt.hour", MOMENTS.tz_localize("+05:30").as_unit("s")),
        ("I(t > CUTOFF)", MOMENTS.tz_localize("Asia/Tokyo")),
        ('I(t > "lo")', GRADES),
        ("C(t, Poly)", GRADES.as_unordered()),
        ("C(t, Treatment('mid')):z", GRADES.astype(object)),
        ("t", pd.cut(np.arange(120.0), 3)),
        ("C(t)", MOMENTS.to_period("M")),
        ("C(t)", pd.Categorical(MOMENTS.tz_localize("UTC").floor("20D"))),
        ("C(t)", [datetime.date(2020, 1, 1 + day % 3) for day in range(120)]),
        ("C(t)", [decimal.Decimal(day % 3) / 4 for day in range(120)]),
        ("C(t)", pd.to_timedelta(np.arange(120) % 3, "h")),
        ("I(2 * t) + bs(z, knots=KNOTS)", np.arange(120) % 2 == 0),
        ("np.where(t > 3, t, 0) + I(center(z) ** 2) + np.clip(z, None, 1)", np.arange(120) % 7),
        ("te(cr(z, df=3), cr(Q('t'), df=3)) - 1", np.arange(120) % 7),
    ],
)
def test_formulas_come_back_whole_with_no_code_from_the_user(terms, column, path):
    data = driven(120).assign(t=column)
    fitted = from_formula(f"x + y ~ {terms}", data, weights=1 + np.arange(120) % 2, N=1)
    fitted.save(path)
    loaded = lc.load(path)
    assert loaded.score(data) == fitted.score(data)
    assert loaded.simulate(20, rng=0).equals(fitted.simulate(20, rng=0))


@pytest.mark.parametrize(
    "names",
    [
        [0, 1],
        ["é", "$array"],
        [("a", 1), ("a", 2)],
        [1.5, None],
        [pd.Timestamp("2020", tz="UTC"), b"x"],
    ],
)
def test_column_names_survive(names, path):
    fitted = fit(normal_pair(50).set_axis(pd.Index(names, dtype=object), axis=1))
    fitted.save(path)
    assert lc.load(path).columns == fitted.columns


def test_a_loaded_fit_can_still_resample_and_predict(path):
    fitted = KINDS["formula"](rows())
    fitted.save(path)
    loaded = lc.load(path)
    assert loaded.bootstrap(19, 0).draws.equals(fitted.bootstrap(19, 0).draws)
    assert loaded.simulate(9, rng=0).equals(fitted.simulate(9, rng=0))


def test_the_callers_function_is_passed_back_by_name(path):
    def cube(values):
        return values**3

    data = normal_pair(50)
    fitted = from_formula("y ~ cube(x)", data)
    fitted.save(path)
    assert lc.load(path, namespace={"cube": cube}).score(data) == fitted.score(data)
    assert pickle.loads(pickle.dumps(fitted)).pdf(0.3, 0.4) == fitted.pdf(0.3, 0.4)


def test_an_unregistered_family_is_named(path):
    lc.register_family(FGM)
    fit(normal_pair(200, 0.1), family="fgm").save(path)
    from lancopula.catalogue.registry import _FAMILIES

    del _FAMILIES["fgm"]
    with pytest.raises(lc.StorageError, match="'fgm'.*Register"):
        lc.load(path)


def test_a_failed_save_leaves_the_earlier_file(path, monkeypatch):
    def disk_full(_):
        raise OSError("disk full")

    fit(normal_pair(50)).save(path)
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="disk full"):
        fit(normal_pair(60)).save(path)
    assert lc.load(path).nobs == 50
    assert list(path.parent.iterdir()) == [path]
