"""Each family against its textbook joint density, in mpmath or by adaptive quadrature."""

import mpmath as mp
import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import integrate, special, stats

import lancopula as lc

POINTS = [(0.3, 0.7), (0.55, 0.5), (1e-5, 3e-5), (0.9995, 0.9999), (1e-4, 0.999)]


def quad(function, low, high, points=()):
    inner = sorted(point for point in points if low < point < high) or None
    options = {"epsabs": 1e-13, "epsrel": 1e-11, "limit": 400, "full_output": True}
    return integrate.quad(function, low, high, points=inner, **options)[0]


def agrees(copula, u, v, pdf, cdf):
    assert copula.pdf(u, v) == pytest.approx(float(pdf), rel=1e-8, abs=1e-12)
    assert copula.cdf(u, v) == pytest.approx(float(cdf), abs=1e-9)


@pytest.mark.parametrize("r", [-0.95, 0.2, 0.95])
@pytest.mark.parametrize(("u", "v"), [*POINTS, (0.5, 0.5), (0.5, 0.2)])
def test_gaussian(r, u, v):
    x, y = special.ndtri([u, v])
    given = stats.norm(r * x, np.sqrt(1 - r * r))
    cdf = quad(lambda t: stats.norm.pdf(t) * special.ndtr((y - r * t) / given.std()), -12, x)
    agrees(lc.family("gaussian", r), u, v, given.pdf(y) / stats.norm.pdf(y), cdf)


def kibble_density(x, y, shape, lam):
    root = mp.sqrt(lam * x * y)
    bessel = mp.besseli(shape - 1, 2 * root / (1 - lam)) * (root / lam) ** (shape - 1)
    return mp.exp(-(x + y) / (1 - lam)) * bessel / ((1 - lam) * mp.gamma(shape))


@pytest.mark.parametrize(("shape", "lam"), [(1, 0.25), (3, 0.2), (0.5, 0.95), (6, 0.95)])
@pytest.mark.parametrize(("u", "v"), POINTS)
def test_kibble(shape, lam, u, v):
    law = stats.gamma(shape)
    x, y = law.ppf([u, v])
    k = np.arange(3000)
    below = (special.gammainc(shape + k, z / (1 - lam)) for z in (x, y))
    cdf = stats.nbinom.pmf(k, shape, 1 - lam) @ np.multiply(*below)
    copula = lc.family("downton", lam) if shape == 1 else lc.family("gamma", shape, shape, lam)
    agrees(copula, u, v, kibble_density(x, y, shape, lam) / law.pdf(x) / law.pdf(y), cdf)


@pytest.mark.parametrize(("alpha", "beta", "lam"), [(4, 1.5, 0.6), (1.2, 0.5, 0.95)])
@pytest.mark.parametrize(("u", "v"), POINTS)
def test_gamma_with_unequal_shapes(alpha, beta, lam, u, v):
    # X is Kibble's X plus an independent gamma(alpha - beta).
    x, y, extra = stats.gamma.ppf(u, alpha), stats.gamma.ppf(v, beta), alpha - beta
    joint = mp.quad(
        lambda t: kibble_density(x * t * t, y, beta, lam) * 2 * x * t
        * (x * (1 - t * t)) ** (extra - 1) * mp.exp(-x * (1 - t * t)) / mp.gamma(extra),
        np.linspace(0, 1, 9),
    )  # fmt: skip
    k = np.arange(1500)
    shares = stats.nbinom.pmf(k, beta, 1 - lam) * special.gammainc(beta + k, y / (1 - lam))

    def below(w):
        return shares @ special.gammainc(beta + k, (x - special.gammaincinv(extra, w)) / (1 - lam))

    pdf = joint / stats.gamma.pdf(x, alpha) / stats.gamma.pdf(y, beta)
    cdf = quad(below, 0, special.gammainc(extra, x))
    agrees(lc.family("gamma", alpha, beta, lam), u, v, pdf, cdf)


@pytest.mark.parametrize(("a", "b"), [(2, 3), (0.5, 0.5), (9, 0.7)])
@pytest.mark.parametrize(("u", "v"), POINTS)
def test_beta(a, b, u, v):
    first, second = stats.beta(a, b + 1), stats.beta(b, a + 1)
    x, y = first.ppf(u), second.ppf(v)
    joint = stats.dirichlet.pdf([x, y, 1 - x - y], [a, b, 1]) if x + y < 1 else 0
    cdf = quad(lambda w: min(y / (1 - first.ppf(w)), 1) ** b, 0, u, [first.cdf(1 - y)])
    agrees(lc.family("beta", a, b), u, v, joint / first.pdf(x) / second.pdf(y), cdf)


@pytest.mark.parametrize(("a", "b"), [(2, 3), (0.5, 0.5), (9, 1)])
@pytest.mark.parametrize(("u", "v"), POINTS)
def test_gamma_convolution(a, b, u, v):
    x, s = stats.gamma.ppf(u, a), stats.gamma.ppf(v, a + b)

    def share_below(w):
        return special.betainc(a, b, min(x / special.gammaincinv(a + b, w), 1))

    cdf = quad(share_below, 0, v, [stats.gamma.cdf(x, a + b)])
    pdf = stats.gamma.pdf(s - x, b) / stats.gamma.pdf(s, a + b)
    agrees(lc.family("convolution", "gamma", a, b), u, v, pdf, cdf)


def hyperbolic_pdf(x, power):
    modulus = np.exp(2 * special.loggamma((power + 1j * x) / 2).real)
    return 2 ** (power - 2) * modulus / (np.pi * special.gamma(power))


def hyperbolic_cdf(x, power):
    tail = quad(lambda t: hyperbolic_pdf(t, power), abs(x), 90, [abs(x) + 2])
    return 1 - tail if x > 0 else tail


@pytest.mark.parametrize(("a", "b"), [(1, 2), (0.5, 0.5), (9, 1)])
@pytest.mark.parametrize(("x", "s"), [(-0.4, 0.9), (-7, -8), (6, 5.5)])
def test_hyperbolic_convolution(a, b, x, s):
    u, v = hyperbolic_cdf(x, a), hyperbolic_cdf(s, a + b)
    pdf = hyperbolic_pdf(s - x, b) / hyperbolic_pdf(s, a + b)
    cdf = quad(lambda t: hyperbolic_pdf(t, a) * hyperbolic_cdf(s - t, b), -40, x, [0, s])
    agrees(lc.family("convolution", "hyperbolic", a, b), u, v, pdf, cdf)


def test_normal_convolution_is_gaussian():
    peer = pv.Bicop(family=pv.BicopFamily.gaussian, parameters=np.array([[0.5]]))
    copula, points = lc.family("convolution", "normal", 1, 3), np.array(POINTS[:2])
    for name in ("pdf", "cdf", "hfunc1", "hfunc2", "hinv1", "hinv2"):
        assert getattr(copula, name)(points) == pytest.approx(getattr(peer, name)(points))


@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_rotations_are_vinecopulibs(degrees):
    def tawn(rotation):
        parameters = np.array([[0.4], [0.9], [2.5]])
        return pv.Bicop(family=pv.BicopFamily.tawn, rotation=rotation, parameters=parameters)

    u, v = 0.2, 0.65
    turned = {90: (v, 1 - u), 180: (1 - u, 1 - v), 270: (1 - v, u)}[degrees]
    assert tawn(degrees).pdf(np.array([[u, v]])) == pytest.approx(tawn(0).pdf(np.array([turned])))
    copula = lc.family("gamma", 3, 1, 0.4)
    assert copula.rotate(degrees).pdf(u, v) == pytest.approx(copula.pdf(*turned))
    assert copula.rotate(degrees).truncate(60).pdf(u, v) == pytest.approx(copula.pdf(*turned))
    assert copula.rotate(degrees).rotate(360 - degrees) is copula
