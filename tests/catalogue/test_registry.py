import numpy as np
import pytest
from scipy import stats

import lancopula as lc
from tests.support import FGM, fit


def family_of(margin, sequence):
    members = {"reference_margins": lambda _: (margin, margin), "name": "mine"}
    return type("Mine", (lc.Family,), {**members, "coefficient": lambda _, n: sequence(n)})()


def test_the_papers_families_are_listed():
    assert list(lc.families().index) == ["gaussian", "downton", "gamma", "beta", "convolution"]


def test_a_users_family_needs_only_margins_and_a_sequence():
    lc.register_family(FGM)
    copula = lc.family("fgm", t=0.9)
    assert copula.cdf(0.3, 0.6) == pytest.approx(0.18 * (1 + 0.9 * 0.7 * 0.4))
    assert (copula.rho_s, copula.tau) == pytest.approx((0.3, 0.2))
    fitted = fit(lc.family("fgm", 0.6).rvs(4000, 0), family="fgm")
    assert abs(fitted.params["t"] - 0.6) < 3 * fitted.bse["t"] < 0.16


def test_the_fallback_agrees_with_a_closed_form():
    generic, exact = family_of(stats.norm(), lambda n: 0.6**n), lc.family("gaussian", 0.6)
    for name in ("pdf", "cdf", "hfunc1", "hinv2"):
        assert getattr(generic, name)(0.2, 0.7) == pytest.approx(getattr(exact, name)(0.2, 0.7))
    assert generic.tau == pytest.approx(exact.tau)


@pytest.mark.parametrize(
    ("margin", "sequence"),
    [
        ("uniform", lambda n: 0.5 * (n == 1)),
        ("normal", lambda n: 0.01 * (n == 1)),
        ("exponential", lambda n: (-0.4) ** n),
        ("normal", lambda n: 1.0 + 1 / n),
        ("normal", lambda n: np.full(np.shape(n), np.nan)),
    ],
)
def test_a_sequence_that_gives_no_copula_is_refused(margin, sequence):
    with pytest.raises(lc.ArgumentError, match="gives no copula"):
        family_of(margin, sequence)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("gausian", {"r": 0.5}, "Did you mean 'gaussian'"),
        ("gaussian", {"r": 1}, r"\(-1, 1\)"),
        ("gaussian", {"r": np.nan}, r"\(-1, 1\)"),
        ("gaussian", {"rho": 0.5}, "takes r in"),
        ("downton", {"rho": -0.1}, r"\[0, 1\)"),
        ("gamma", {"alpha": 1, "beta": 2, "lam": 0.5}, r"\[beta, inf\), where beta=2"),
        ("gamma", {"alpha": 1e6, "beta": 1, "lam": 0.5}, "too extreme.*50,000"),
        ("beta", {"a": 0, "b": 1}, r"\(0, inf\)"),
        ("convolution", {"base": "poisson", "a": 1, "b": 1}, "'hyperbolic'"),
    ],
)
def test_bad_parameters_are_refused_with_the_range(name, parameters, message):
    with pytest.raises(lc.ArgumentError, match=message):
        lc.family(name, **parameters)


def test_bad_registrations_are_refused():
    with pytest.raises(lc.ArgumentError, match="not a complete family"):
        lc.register_family(lc.Family)
    with pytest.raises(lc.ArgumentError, match="taken"):
        lc.register_family(type("Impostor", (FGM,), {"name": "gaussian"}))
