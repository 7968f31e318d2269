"""The classical families, against pyvinecopulib and against their cdfs differentiated in mpmath."""

from itertools import pairwise, product

import mpmath as mp
import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import integrate, special, stats

import lancopula as lc
from tests.support import CLASSICAL, FGM, fit, legendre, normal_pair

POINTS = np.random.default_rng(0).uniform(0.01, 0.99, (40, 2))
# Kendall's τ is about 0.95.
STRONG = {
    "clayton": (38,),
    "gumbel": (20,),
    "frank": (78,),
    "joe": (39,),
    "bb1": (6, 5),
    "bb6": (7, 4.7),
    "bb7": (25, 60),
    "bb8": (45, 0.9),
    "tawn": (0.99, 1, 25),
}
WEAK = [("clayton", (1e-4,)), ("gumbel", (1.0001,)), ("frank", (-1e-5,)), ("bb8", (1.001, 0.01))]
EDGES = [("bb1", (0.5, 1)), ("bb6", (1, 1)), ("bb7", (1, 2)), ("bb8", (3, 1)), ("frank", (-78,))]


def joe(t, theta):
    return 1 - (1 - mp.exp(-t)) ** (1 / theta)


def bb7(u, v, theta, delta):
    total = sum((1 - (1 - w) ** theta) ** -delta for w in (u, v)) - 1
    return 1 - (1 - total ** (-1 / delta)) ** (1 / theta)


def bb8(u, v, theta, delta):
    both = (1 - (1 - delta * u) ** theta) * (1 - (1 - delta * v) ** theta)
    return (1 - (1 - both / (1 - (1 - delta) ** theta)) ** (1 / theta)) / delta


def norm(power, *values):
    return sum(value**power for value in values) ** (1 / power)


CDFS = {
    "clayton": lambda u, v, t: (u**-t + v**-t - 1) ** (-1 / t),
    "gumbel": lambda u, v, t: mp.exp(-norm(t, -mp.log(u), -mp.log(v))),
    "frank": lambda u, v, t: -mp.log(1 + mp.expm1(-t * u) * mp.expm1(-t * v) / mp.expm1(-t)) / t,
    "joe": lambda u, v, t: bb8(u, v, t, 1),
    "bb1": lambda u, v, t, d: (1 + norm(d, u**-t - 1, v**-t - 1)) ** (-1 / t),
    "bb6": lambda u, v, t, d: joe(norm(d, *(-mp.log(1 - (1 - w) ** t) for w in (u, v))), t),
    "bb7": bb7,
    "bb8": bb8,
    "tawn": lambda u, v, a, b, t: (
        u ** (1 - a) * v ** (1 - b) * mp.exp(-norm(t, -a * mp.log(u), -b * mp.log(v)))
    ),
}


@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
@pytest.mark.parametrize("name", CLASSICAL)
def test_agrees_with_pyvinecopulib(name, degrees):
    parameters, copula = list(CLASSICAL[name]), lc.family(name, *CLASSICAL[name]).rotate(degrees)
    if name in ("student", "frank", "independence"):
        # These have no rotations there. A quarter turn changes the sign.
        parameters[:1], degrees = [-x if degrees % 180 else x for x in parameters[:1]], 0
    kind = getattr(pv.BicopFamily, name.replace("independence", "indep"))
    given = {"parameters": np.array(parameters, float)[:, None]} if parameters else {}
    peer = pv.Bicop(family=kind, rotation=degrees, **given)
    for method in ("pdf", "cdf", "hfunc1", "hfunc2", "hinv1", "hinv2"):
        found, expected = (getattr(one, method)(POINTS) for one in (copula, peer))
        assert found == pytest.approx(expected, rel=1e-7, abs=1e-8)
    assert copula.tau == pytest.approx(peer.tau, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "parameters"), [*((n, CLASSICAL[n]) for n in CDFS), *STRONG.items(), *WEAK, *EDGES]
)
def test_precise_near_every_corner(name, parameters):
    copula = lc.family(name, *parameters)
    axis = [1e-12, 3e-12, 0.3, 1 - 3e-12, 1 - 1e-12]
    # Strong dependence leaves so little in the far corners that differences need more digits.
    is_strong = STRONG.get(name) == parameters
    with mp.workdps(1200 if is_strong else 250):
        step, exact = mp.mpf(10) ** -60, [mp.mpf(value) for value in parameters]
        for u, v in product(axis, axis):
            x, y = mp.mpf(u), mp.mpf(v)
            here, right, up, both = (
                CDFS[name](x + a, y + b, *exact) for b in (0, step) for a in (0, step)
            )
            log_density = mp.log((both - right - up + here) / step**2)
            assert copula.logpdf(u, v) == pytest.approx(float(log_density), abs=1e-8)
            masses = [here, (right - here) / step, (up - here) / step, 1 - x - y + here]
            found = [copula.cdf(u, v), copula.hfunc1(u, v), copula.hfunc2(u, v), copula.sf(u, v)]
            if u > 0.5:
                masses += [y - here, 1 - masses[2]]
                found += [copula.rotate(270).cdf(v, 1 - u), copula.rotate(270).hfunc1(v, 1 - u)]
            assert found == pytest.approx(list(map(float, masses)), rel=1e-6, abs=1e-290)


@pytest.mark.parametrize(("r", "df"), [(0.5, 4), (0.997, 2.5), (-0.9, 30), (0, 1)])
def test_student_near_every_corner(r, df):
    copula, t = lc.family("student", r, df), stats.t(df)
    axis = np.array([-t.isf(1e-12) if df > 1 else -1 / np.tan(1e-12 * np.pi), -3, 0.4])
    joint = copula.with_margins(t, t)
    x, y = np.meshgrid(np.r_[axis, -axis], np.r_[axis, -axis])
    peer = stats.multivariate_t(shape=[[1, r], [r, 1]], df=df)
    assert joint.logpdf(x, y) == pytest.approx(peer.logpdf(np.stack([x, y], -1)), abs=1e-6)
    for a, b in product(axis, [*axis, -axis[0]]):

        def below(s, a=a, b=b):
            x = a - (abs(a) + 1) * np.expm1(s)
            scale = np.sqrt((1 - r * r) * (df + x * x) / (df + 1))
            return t.pdf(x) * special.stdtr(df + 1, (b - r * x) / scale) * (abs(a) + 1) * np.exp(s)

        if a <= b:
            edges = np.r_[0, np.geomspace(1e-5, 60, 200)]
            expected = sum(integrate.fixed_quad(below, *ends, n=8)[0] for ends in pairwise(edges))
            found = [joint.cdf(a, b), joint.sf(-a, -b)]
            # b far in the upper tail is rounded on its way to u, so the last digits are not there.
            assert found == pytest.approx([expected] * 2, rel=1e-4 if b > 1 else 1e-7, abs=0)


@pytest.mark.parametrize("name", [*CDFS, "student"])
def test_stated_tail_dependence_is_the_limit(name):
    copula = lc.family(name, *CLASSICAL[name])
    lower, upper = (copula.rotate(degrees).cdf(1e-60, 1e-60) / 1e-60 for degrees in (0, 180))
    assert copula.tail_dependence == pytest.approx((lower, upper), abs=1e-6)
    assert copula.rotate(180).tail_dependence == copula.tail_dependence[::-1]


@pytest.mark.parametrize("name", CLASSICAL)
def test_standardize_has_the_means_of_legendre_products(name):
    copula = lc.family(name, *CLASSICAL[name]).rotate(90)
    u, p = stats.qmc.Sobol(2, seed=0).random_base2(14).T
    left, right = (np.array([legendre(n, w) for n in (1, 2, 3)]) for w in (u, copula.hinv1(u, p)))
    assert copula.standardize(3).coefficients.to_numpy() == pytest.approx(
        left @ right.T / 2**14, abs=1e-3
    )


def test_listing_and_a_users_own_clayton(tmp_path):
    assert list(lc.families("classical").index) == list(CLASSICAL)
    assert list(lc.families("all").index) == [*lc.families().index, *CLASSICAL]
    built_in = fit(normal_pair(200, 0.2), family="clayton")
    built_in.save(tmp_path / "built_in.json")
    mine = lc.register_family(type("Mine", (FGM,), {"name": "clayton"}))
    assert isinstance(lc.family("clayton", 0.5), mine) and "clayton" in lc.families().index
    fit(normal_pair(200, 0.2), family="clayton").save(tmp_path / "mine.json")
    assert lc.load(tmp_path / "built_in.json").params.equals(built_in.params)
    from lancopula.catalogue.registry import _FAMILIES

    del _FAMILIES["clayton"]
    with pytest.raises(lc.StorageError, match="Register it first"):
        lc.load(tmp_path / "mine.json")
