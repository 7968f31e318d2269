import matplotlib
import pytest

import lancopula as lc
from lancopula.catalogue.registry import _FAMILIES

matplotlib.use("Agg")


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
