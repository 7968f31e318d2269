"""A user's parametric copula, from closed forms."""

import numpy as np
import pytest
import pyvinecopulib as pv

import lancopula as lc
from tests.support import FGM, OwnClayton, clayton_pair, fit

POINTS = np.random.default_rng(0).random((20, 2))


class Complete(OwnClayton):
    name = "complete"

    def closed_cdf(self, u, v):
        return (u**-self.a + v**-self.a - 1) ** (-1 / self.a)

    def closed_hfunc1(self, u, v):
        return (self.closed_cdf(u, v) / u) ** (1 + self.a)

    def closed_hfunc2(self, u, v):
        return self.closed_hfunc1(v, u)


@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
@pytest.mark.parametrize("kind", [OwnClayton, Complete])
def test_whatever_is_left_out_is_derived(kind, degrees):
    copula = kind(2).rotate(degrees)
    peer = pv.Bicop(family=pv.BicopFamily.clayton, rotation=degrees, parameters=np.array([[2.0]]))
    for name in ("pdf", "cdf", "hfunc1", "hfunc2", "hinv1"):
        assert getattr(copula, name)(POINTS) == pytest.approx(getattr(peer, name)(POINTS), abs=1e-7)
    expected = [2**-0.5 * (degrees == 0), 2**-0.5 * (degrees == 180)]
    assert copula.tail_dependence == pytest.approx(expected, abs=1e-3)


def test_stated_forms_are_used_by_a_lancaster_family_too():
    class Stated(FGM):
        def closed_cdf(self, u, v):
            return u * v * 0.999

        def closed_tail_dependence(self):
            return 0.25, 0.5

    assert Stated(0.5).cdf(0.3, 0.4) == 0.3 * 0.4 * 0.999
    assert Stated(0.5).pdf(0.3, 0.4) == pytest.approx(1 + 0.5 * 0.4 * 0.2)
    assert Stated(0.5).rotate(180).tail_dependence == (0.5, 0.25)


def test_it_can_be_fitted_summarised_and_saved(tmp_path):
    lc.register_family(Complete)
    fitted = fit(-clayton_pair(800, 2), family="complete", rotation=180)
    assert abs(fitted.params["a"] - 2) < 3 * fitted.bse["a"]
    assert fitted.margins is None
    assert fitted.tail_dependence.upper == pytest.approx(2 ** (-1 / fitted.family.a), abs=1e-3)
    fitted.save(tmp_path / "fit.json")
    assert lc.load(tmp_path / "fit.json").summary().as_text() == fitted.summary().as_text()


def test_a_copula_with_no_density_is_refused():
    class Empty(lc.ParametricCopula):
        name = "empty"

    with pytest.raises(lc.ArgumentError, match="closed_logpdf"):
        Empty()
