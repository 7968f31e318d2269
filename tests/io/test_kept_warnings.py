"""Each warning of a fit is a row of its diagnostics, and stays one in a file."""

import pickle
import warnings

import numpy as np
import pytest

import lancopula as lc
from tests.contract.trial import reloaded
from tests.io.test_hostile_files import edit
from tests.support import driven, fit, from_formula, slow

OUTLIER = 987.654


def troubled():
    """It has many gaps, an outlier, and one covariate that repeats another."""
    table = driven(200).assign(twice=lambda rows: 2 * rows["z"])
    table["v"] = np.random.default_rng(1).normal(size=200) + table["x"]
    table.loc[:79, "y"] = np.nan
    table.loc[199, "x"] = OUTLIER
    return table


NORMAL = {"distributions": "norm"}
FITS = {
    "pair": lambda table: fit(table, ["x", "y"], family="gaussian", **NORMAL),
    "formula": lambda table: from_formula("x + y ~ z + twice", table, N=1, **NORMAL),
    "monotone": lambda table: fit(table, ["z", "twice"], N=1),
    "vine": lambda table: lc.LancasterVine.from_formula(
        "x + y + v ~ z + twice", table, family="gaussian", **NORMAL
    ),
    "multivariate": lambda table: lc.MultivariateLancasterCopula.fit(
        table, ["x", "y", "v"], N=2, **NORMAL
    ),
    "varying": lambda table: lc.VaryingCopula.from_formula(
        "x + y ~ 1", table, "z", family="gaussian", **NORMAL
    ),
    "families": lambda table: lc.compare_families(
        table, ["x", "y"], families=["gaussian"], **NORMAL
    )["gaussian"],
    "orders": lambda table: lc.compare_orders(table, ["x", "y"], orders=[1], **NORMAL)[1],
}
QUICK = ["pair", "formula", "monotone"]


def fit_and_listen(name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = FITS[name](troubled())
    said = [one.message for one in caught if one.category is lc.LancopulaWarning]
    return model, {(one.code, one.column, str(one)) for one in said}


def rows_of(model):
    return set(model.diagnostics.itertuples(index=False, name=None))


@pytest.mark.parametrize("name", [*QUICK, *slow(*sorted(FITS.keys() - set(QUICK)))])
def test_each_warning_is_a_row_of_the_diagnostics(name):
    model, said = fit_and_listen(name)
    assert said
    assert said <= rows_of(model)
    assert rows_of(reloaded(model)) == rows_of(pickle.loads(pickle.dumps(model))) == rows_of(model)
    shared = reloaded(model, data=False)
    assert {row[:2] for row in said} <= {row[:2] for row in rows_of(shared)}
    assert rows_of(reloaded(shared)) == rows_of(shared)


def test_a_file_without_rows_quotes_none_in_a_warning(tmp_path):
    table = troubled().assign(x=lambda rows: rows["x"].clip(upper=31.41))
    with pytest.warns(lc.LancopulaWarning) as caught:
        model = FITS["pair"](table)
    assert any("31.41" in str(one.message) for one in caught)
    model.save(tmp_path / "model.json", data=False)
    assert "31.41" not in (tmp_path / "model.json").read_text()
    assert "31.41" not in lc.load(tmp_path / "model.json").summary().as_text()


@pytest.mark.parametrize(
    "entry",
    [None, "text", [["code"]], [["code", 1, None]], [[None, "text", None]], [["a", "b", {"c": 1}]]],
    ids=repr,
)
def test_damaged_warnings_are_refused(tmp_path, entry):
    path = tmp_path / "model.json"
    fit(driven(50), ["x", "y"], N=1).save(path)
    edit(path, lambda model: model.update(warnings=entry))
    with pytest.raises(lc.StorageError, match="warnings"):
        lc.load(path)
