import ast
import inspect
import subprocess
import sys
import typing
from collections import Counter
from pathlib import Path

import pytest

import lancopula as lc
from tests.support import fit, normal_pair


def test_importing_loads_nothing_heavy():
    script = "import sys; from lancopula import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"scipy.stats", "statsmodels", "matplotlib", "patsy", "dask"} & set(loaded)


@pytest.mark.parametrize("name", lc.__all__)
def test_public_names_have_docstrings(name):
    public = getattr(lc, name)
    members = [
        value
        for key, value in inspect.getmembers(public)
        if inspect.isclass(public) and not key.startswith("_")
        if inspect.isfunction(value) or isinstance(value, property)
    ]
    assert [one for one in (public, *members) if not inspect.getdoc(one)] == []


def test_a_fit_cannot_be_changed():
    fitted = fit(normal_pair(100), margins="normal", N=2)
    before = fitted.summary().as_text()
    with pytest.raises(AttributeError, match="cannot be changed"):
        fitted.rho_s = 0
    for table in (fitted.rho, fitted.theta, fitted.params, fitted.bse, fitted.lscv):
        table.iloc[0] = 9
    assert fitted.summary().as_text() == before


@pytest.mark.parametrize(
    ("name", "shape", "licence"),
    [
        ("engel", (235, 2), "public domain"),
        ("healthcare", (5638, 8), "public domain"),
        ("penguins", (344, 8), "CC0"),
        ("randhie", (2932, 5), "public domain"),
        ("weather", (364, 7), "CC0"),
    ],
)
def test_data_sets_come_with_credit(name, shape, licence):
    data = lc.datasets.load(name)
    assert data.shape == shape
    assert "Credit:" in data.attrs["about"] and licence in data.attrs["about"]


def test_engel_is_statsmodels():
    from statsmodels.datasets import engel

    assert lc.datasets.load("engel").to_numpy() == pytest.approx(engel.load_pandas().data)
    with pytest.raises(lc.ArgumentError, match="Did you mean 'engel'"):
        lc.datasets.load("engle")


@pytest.mark.parametrize("name", lc.__all__)
def test_no_public_function_returns_any(name):
    public = getattr(lc, name)
    members = [one for key, one in inspect.getmembers(public) if not key.startswith("_")]
    functions = [getattr(one, "fget", one) for one in (public, *members * inspect.isclass(public))]
    returns = [getattr(one, "__annotations__", {}).get("return") for one in functions]
    assert not {"Any", typing.Any} & set(returns)


def test_no_constant_is_set_twice():
    """A second value would silently replace the first, and neither ruff nor mypy objects."""
    names = Counter()
    for path in Path(lc.__file__).parent.rglob("*.py"):
        for statement in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(statement, ast.Assign):
                names.update((path, ast.unparse(target)) for target in statement.targets)
    assert names and [name for name, count in names.items() if count > 1] == []
