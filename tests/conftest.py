import os

import matplotlib
import pytest

import lancopula as lc
from lancopula.catalogue.registry import _FAMILIES

matplotlib.use("Agg")


def pytest_configure():
    # The tests' own processes fill the cores, and BLAS threads in each would only compete.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def spending():
    return lc.datasets.load("randhie")


@pytest.fixture(autouse=True)
def leave_no_figures_or_families():
    before = dict(_FAMILIES)
    yield
    _FAMILIES.clear()
    _FAMILIES.update(before)
    from matplotlib import pyplot

    pyplot.close("all")
