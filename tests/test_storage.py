import json
import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lancopula as lc
from lancopula.io import document
from tests.kinds import KINDS, readings, rows
from tests.support import FGM, fit, normal_pair

# Written by the first release, and never to be made again: they stand for users' files.
VERSION_1 = Path(__file__).parent / "fixtures" / "version1"
from_formula = lc.LancasterCopula.from_formula


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.json"


@pytest.mark.parametrize("kind", KINDS)
def test_saving_and_pickling_are_exact(kind, path):
    fitted = KINDS[kind](rows())
    fitted.save(path)
    for copy in (lc.load(path), pickle.loads(pickle.dumps(fitted))):
        assert type(copy) is type(fitted)
        assert readings(copy) == readings(fitted)
        assert np.array_equal(copy.rvs(5, 0), fitted.rvs(5, 0))
        assert copy.summary().as_text() == fitted.summary().as_text()


@pytest.mark.parametrize("kind", KINDS)
def test_version_1_files_open_whole(kind):
    expected = json.loads((VERSION_1 / "readings.json").read_text())[kind]
    fitted = lc.load(VERSION_1 / f"{kind}.json")
    assert readings(fitted) == pytest.approx(expected, rel=1e-6, abs=1e-9)
    assert "Log-Likelihood" in fitted.summary().as_text()


@pytest.mark.parametrize("names", [[0, 1], ["é", "$array"], [("a", 1), ("a", 2)], [1.5, None]])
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


def test_loading_never_runs_a_formula(path, tmp_path):
    marker, data = tmp_path / "ran", normal_pair(50)
    from_formula(f"y ~ I(x + bool(open({str(marker)!r}, 'w').close()))", data).save(path)
    marker.unlink()
    loaded = lc.load(path)
    loaded.summary()
    with pytest.raises(lc.StorageError, match="trust the file"):
        loaded.score(data)
    assert not marker.exists()


def test_the_callers_function_is_passed_back_by_name(path):
    def cube(values):
        return values**3

    data = normal_pair(50)
    fitted = from_formula("y ~ cube(x)", data)
    fitted.save(path)
    assert lc.load(path, namespace={"cube": cube}).score(data) == fitted.score(data)
    assert pickle.loads(pickle.dumps(fitted)).pdf(0.3, 0.4) == fitted.pdf(0.3, 0.4)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda raw: raw[: len(raw) // 2], "truncated"),
        (lambda raw: b"", "truncated"),
        (lambda raw: b'{"a": 1}', "not a lancopula model"),
        (lambda raw: b"[1]", "not a lancopula model"),
        (lambda raw: pickle.dumps(raw), "not a lancopula model"),
        (lambda raw: raw.replace(b'"version": 2', b'"version": 3'), "newer.*Upgrade"),
        (lambda raw: raw.replace(b'"n_dropped": 0', b'"n_dropped": 1'), "edited"),
    ],
)
def test_bad_files(spoil, message, path):
    fit(normal_pair(50)).save(path)
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(lc.StorageError, match=message):
        lc.load(path)


def test_a_well_formed_file_with_the_wrong_contents(path):
    document.write(path, {"kind": "series"})
    with pytest.raises(lc.StorageError, match="damaged"):
        lc.load(path)


def test_an_unregistered_family_is_named(path):
    lc.register_family(FGM)
    fit(normal_pair(200, 0.1), family="fgm").save(path)
    from lancopula.families.registry import _FAMILIES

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
