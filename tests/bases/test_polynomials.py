import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, special, stats

import lancopula as lc
from lancopula.bases.tempered import TEMPERED
from tests.support import unit_rule


def hyperbolic_rule(power):
    x, step = np.linspace(-260, 260, 20_801, retstep=True)
    density = 2 ** (power - 2) * np.abs(special.gamma((power + 1j * x) / 2)) ** 2
    return x, step * density / (np.pi * special.gamma(power))


def on_unit_interval(x, weights):
    return (x + 1) / 2, weights


def negated(x, weights):
    return -x, weights


def with_density(distribution, low, high):
    x, weights = special.roots_legendre(600)
    x = low + (high - low) * (x + 1) / 2
    return x, weights * distribution.pdf(x)


RULES = {
    "uniform": (("uniform",), lambda: special.roots_sh_legendre(60)),
    "normal": (("normal",), lambda: special.roots_hermitenorm(60)),
    "exponential": (("exponential",), lambda: special.roots_laguerre(60)),
    "gamma 0.5": (("gamma", 0.5), lambda: special.roots_genlaguerre(60, -0.5)),
    "gamma 7": (("gamma", 7), lambda: special.roots_genlaguerre(60, 6)),
    "reflected": (("reflected gamma", 3), lambda: negated(*special.roots_genlaguerre(60, 2))),
    "beta": (("beta", 2, 5), lambda: on_unit_interval(*special.roots_jacobi(60, 4, 1))),
    "arcsine": (("beta", 0.5, 0.5), lambda: on_unit_interval(*special.roots_chebyt(60))),
    "hyperbolic": (("hyperbolic", 1.5), lambda: hyperbolic_rule(1.5)),
    "semicircle": ((stats.semicircular(),), lambda: special.roots_chebyu(60)),
    "chi": ((stats.chi(3),), lambda: with_density(stats.chi(3), 0, 26)),
}


@pytest.mark.parametrize("name", RULES)
def test_orthonormal_to_order_50(name):
    specification, rule = RULES[name]
    x, weights = rule()
    values = lc.margin(*specification).expand(x, 50)
    gram = (values * (weights / weights.sum())) @ values.T
    assert np.abs(gram - np.eye(51)).max() < 1e-10


def exact_laguerre(n, x, alpha=3):
    return (-1) ** n * mp.laguerre(n, alpha - 1, x) * mp.sqrt(mp.factorial(n) / mp.rf(alpha, n))


def exact_jacobi(n, x, p=2, q=5):
    norm = mp.rf(p, n) * mp.rf(q, n) / (mp.factorial(n) * mp.rf(p + q, n - 1) * (2 * n + p + q - 1))
    return mp.jacobi(n, q - 1, p - 1, 2 * x - 1) / mp.sqrt(norm)


def exact_meixner_pollaczek(n, x, power=1.5):
    series = mp.j**n * mp.hyp2f1(-n, (power + mp.j * x) / 2, power, 2)
    return series.real * mp.sqrt(mp.rf(power, n) / mp.factorial(n))


@pytest.mark.parametrize(
    ("specification", "exact"),
    [
        (("uniform",), lambda n, x: mp.sqrt(2 * n + 1) * mp.legendre(n, 2 * x - 1)),
        (("normal",), lambda n, x: mp.hermite(n, x / mp.sqrt(2)) / mp.sqrt(2**n * mp.factorial(n))),
        (("gamma", 3), exact_laguerre),
        (("beta", 2, 5), exact_jacobi),
        (("hyperbolic", 1.5), exact_meixner_pollaczek),
    ],
)
def test_order_300_matches_mpmath(specification, exact):
    margin, u = lc.margin(*specification), np.array([1e-6, 0.03, 0.41, 0.9, 1 - 1e-6])
    with mp.workdps(250):
        expected = [float(exact(300, mp.mpf(x))) for x in margin.ppf(u)]
    assert margin.scores(u, 300)[300] == pytest.approx(expected, rel=1e-9)


def test_numeric_recurrence_reaches_order_300():
    # scipy's chi-squared takes the numerical path, and is twice a gamma.
    u = np.array([0.01, 0.5, 0.99])
    numeric, closed = (lc.margin(law).scores(u, 300) for law in (stats.chi2(5), stats.gamma(2.5)))
    assert numeric == pytest.approx(closed, abs=1e-7)


@pytest.mark.parametrize("name", RULES)
def test_integrals_match_quadrature(name):
    margin = lc.margin(*RULES[name][0])
    expected, _ = integrate.quad_vec(lambda u: margin.scores(np.array([u]), 8)[:, 0], 0.1, 0.73)
    at = margin.integrals(np.array([0, 0.1, 0.73, 1]), 8)
    assert at[:, 2] - at[:, 1] == pytest.approx(expected, abs=1e-9)
    assert not at[:, 0].any()
    assert at[:, 3] == pytest.approx(np.eye(9)[0])


def test_reflection_turns_the_functions_over():
    margin, u = lc.margin("gamma", 2), np.array([0.2, 0.7])
    signs = (-1.0) ** np.arange(6)[:, None]
    assert margin.reflect().scores(u, 5) == pytest.approx(signs * margin.scores(1 - u, 5))


@pytest.mark.parametrize("shape", [0.3, 4, 200])
def test_tabulated_gamma_quantiles_match_scipy(shape):
    u = special.ndtr(np.linspace(-7.5, 5, 20_000))
    assert lc.margin("gamma", shape).ppf(u) == pytest.approx(stats.gamma.ppf(u, shape), rel=1e-9)


def test_hyperbolic_of_power_one_is_the_hyperbolic_secant():
    u = np.array([1e-9, 0.2, 0.5, 0.97])
    expected = stats.hypsecant(scale=2 / np.pi).ppf(u)
    assert lc.margin("hyperbolic", 1).ppf(u) == pytest.approx(expected, abs=1e-9)


def test_tempered_basis_is_orthonormal_and_starts_with_the_normal_score():
    u, weights = unit_rule()
    scores = TEMPERED.scores(u, 12)
    assert np.abs((scores * weights) @ scores.T - np.eye(13)).max() < 1e-8
    assert scores[1] == pytest.approx(special.ndtri(u))


@pytest.mark.parametrize(
    "law",
    [stats.lognorm(0.5), stats.t(30), stats.pareto(5), stats.cauchy(), stats.weibull_min(0.8)],
    ids=lambda law: law.dist.name,
)
def test_no_exponential_moment_is_refused_with_advice(law):
    with pytest.raises(lc.ArgumentError, match="exponential moment.*ranks"):
        lc.margin(law)


@pytest.mark.parametrize("law", [stats.logistic(), stats.laplace(), stats.gumbel_r()])
def test_exponential_tails_are_accepted(law):
    first = lc.margin(law).scores(np.array([0.3]), 1)[1, 0]
    assert first == pytest.approx((law.ppf(0.3) - law.mean()) / law.std(), abs=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("gama", 2), "Did you mean 'gamma'"),
        (("gamma",), "takes 1 positive shape"),
        (("beta", 1, -1), "takes 2 positive"),
        (("gamma", "2"), "takes 1 positive"),
        ((stats.poisson(3),), "continuous"),
        ((stats.gamma,), "frozen"),
        ((stats.gamma(-1),), "within its range"),
    ],
)
def test_bad_margins_are_refused(arguments, message):
    with pytest.raises(lc.ArgumentError, match=message):
        lc.margin(*arguments)


@pytest.mark.parametrize("shapes", [(3, 0.5), (1.5, -0.3)])
def test_a_skewed_hyperbolic_margin_is_found_from_its_own_quantiles(shapes):
    values = lc.margin("skewed hyperbolic", *shapes).ppf((np.arange(100_000) + 0.5) / 100_000)
    table = np.column_stack([values, np.random.default_rng(0).permutation(values)])
    found, _ = lc.LancasterCopula.fit(table, margins="skewed hyperbolic", N=1).margins
    assert found.shapes == pytest.approx(shapes, rel=0.02)
