"""A copula under margins that the user gives, against closed forms and its own draws."""

import pickle
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lancopula as lc
from tests.support import EVENTS, censored_pair, count_pair, fit, from_formula, normal_pair, slow

GAUSSIAN = lc.family("gaussian", 0.6)
NORMAL = stats.multivariate_normal([1, 0], [[4, 3.6], [3.6, 9]], seed=0)
JOINT = GAUSSIAN.with_margins(stats.norm(1, 2), stats.norm(0, 3), names=["a", "b"])


def shortfall(normal, q):
    return normal.mean() + normal.std() * stats.norm.pdf(special.ndtri(q)) / (1 - q)


def test_normal_margins_give_the_normal_probabilities():
    box = NORMAL.cdf([2, 4], lower_limit=[-1, 1])
    assert JOINT.probability({"a": lc.between(-1, 2), "b": lc.between(1, 4)}) == pytest.approx(
        box, abs=3e-5
    )
    both = NORMAL.cdf([np.inf, np.inf], lower_limit=[3, 4])
    either = 1 - NORMAL.cdf([3, 4])
    assert JOINT.return_period({"a": 3, "b": 4}, 2) == pytest.approx(0.5 / both, rel=1e-3)
    assert JOINT.return_period({"a": 3, "b": 4}, 2, "or") == pytest.approx(0.5 / either, rel=1e-3)
    for point in JOINT.return_curve(10, 2, "or")[10::40].to_numpy():
        assert NORMAL.cdf(point) == pytest.approx(0.95, abs=3e-5)
    rows = pd.DataFrame({"b": [-20, 1, 25], "a": [-9, 0, 4]})
    assert JOINT.log_density(rows).to_numpy() == pytest.approx(NORMAL.logpdf(rows[["a", "b"]]))


def test_normal_margins_give_the_normal_regression_and_risk():
    given = stats.norm(0.9 * (3 - 1), 2.4)
    assert JOINT.predict({"a": 3}, [0.01, 0.9]).iloc[0].tolist() == pytest.approx(
        given.ppf([0.01, 0.9])
    )
    assert JOINT.predict({"a": 3}, "mean").item() == pytest.approx(1.8, abs=1e-4)
    assert JOINT.probability({"b": lc.above(9)}, {"a": 3}) == pytest.approx(given.sf(9))
    total = stats.norm(2, np.sqrt(16 + 9 - 4 * 3.6))
    risk = JOINT.risk({"a": 2, "b": -1}, 0.99, rng=0).iloc[0]
    assert risk["var"] == pytest.approx(total.ppf(0.99), rel=0.005)
    assert risk["es"] == pytest.approx(shortfall(total, 0.99), rel=0.005)


@pytest.mark.parametrize("copula", [GAUSSIAN, lc.family("clayton", 2).rotate(90)], ids=repr)
def test_masses_are_rectangles_of_the_copula(copula):
    first = stats.poisson(2)
    second = stats.rv_discrete(values=([0, 1, 5], [0.2, 0.5, 0.3]))
    x = np.arange(-1, 25)[:, None]
    y = np.arange(-1, 7)
    masses = copula.with_margins(first, second).pmf(x[1:], y[1:])
    corners = copula.cdf(first.cdf(x), second.cdf(y))
    assert masses == pytest.approx(np.diff(np.diff(corners, axis=0)), abs=1e-9)
    assert masses.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("margin", "counts"),
    [
        (stats.poisson(3), [-1, 0, 2, 2.5, 12, 25, 400]),
        (stats.poisson(1e6), [9e5, 997_000, 1e6]),
        (stats.yulesimon(0.1), [1, 1e4, 1e13]),
    ],
    ids=["small", "large", "heavy-tailed"],
)
def test_a_count_keeps_the_digits_of_its_mass(margin, counts):
    joint = lc.family("gaussian", 0).with_margins(margin, stats.norm())
    for count in counts:
        expected = margin.logpmf(count) + stats.norm.logpdf(1)
        assert joint.logpdf(count, 1) == pytest.approx(expected, abs=1e-8)


def test_many_repeated_counts_have_the_masses_of_a_few():
    joint = lc.family("gumbel", 2).with_margins(stats.poisson(3), stats.nbinom(2, 0.3))
    points = np.random.default_rng(0).integers(-2, 40, (900, 2)) / 2
    in_parts = np.concatenate([joint.pmf(part) for part in np.split(points, 9)])
    assert joint.pmf(points) == pytest.approx(in_parts, rel=1e-9, abs=0)


def test_a_density_keeps_its_digits_near_the_middle_and_far_out_in_every_corner():
    scores = np.array([-12, -3.8, -1, 0, 1, 3.7, 3.8, 6, 12])
    points = np.array(list(product(1 + 2 * scores, 3 * scores)))
    assert JOINT.logpdf(points) == pytest.approx(NORMAL.logpdf(points), abs=1e-9)


@pytest.mark.parametrize("second", [stats.gamma(2), stats.poisson(2)], ids=["density", "counts"])
@pytest.mark.parametrize(
    "copula", [GAUSSIAN, lc.family("tawn", 0.4, 0.9, 2.5).rotate(270)], ids=repr
)
def test_the_quick_orthants_of_a_pair_are_the_general_ones(copula, second):
    joint = copula.with_margins(stats.norm(), second)
    x = np.array([-np.inf, -5, 0, 5, np.inf, np.nan])[:, None]
    y = [-np.inf, -1, 0, 1.5, 2, 14, np.inf]
    for function in (joint.cdf, joint.sf):
        general = function(x, y, at={})
        assert function(x, y) == pytest.approx(general, rel=1e-6, abs=1e-14, nan_ok=True)


def test_gaussian_blocks_under_normal_margins_are_normal():
    first = np.array([[1, 0.3], [0.3, 1]])
    added = np.array([[2, -0.4], [-0.4, 1]])
    cov = np.block([[first, first], [first, first + added]])
    normal = stats.multivariate_normal(cov=cov, seed=0)
    margins = [stats.norm(0, scale) for scale in np.sqrt(cov.diagonal())]
    joint = lc.gaussian_blocks(first, added).with_margins(*margins, names=list("abcd"))
    points = np.array([[0.5, -1, 1, 0], [1, 1, 2, 2]])
    assert joint.logpdf(points) == pytest.approx(normal.logpdf(points))
    assert joint.cdf(points) == pytest.approx(normal.cdf(points), rel=0.02)
    assert joint.sf(points) == pytest.approx(normal.cdf(-points), rel=0.02)
    slopes = np.linalg.solve(cov[1:, 1:], cov[0, 1:])
    given = stats.norm(slopes @ [1, 2, 0], np.sqrt(1 - slopes @ cov[0, 1:]))
    found = joint.predict({"b": 1, "c": 2, "d": 0}, 0.9).item()
    assert found == pytest.approx(given.ppf(0.9), abs=0.02)
    risk = joint.risk([1, 1, 1, 1], 0.95, rng=0)["es"].item()
    assert risk == pytest.approx(shortfall(stats.norm(0, cov.sum() ** 0.5), 0.95), rel=0.02)


@cache
def vine(kind):
    rng = np.random.default_rng(0)
    scores = rng.multivariate_normal(np.zeros(3), 0.6 + 0.4 * np.eye(3), 400)
    t = rng.normal(size=(400, 1))
    counts = stats.poisson.ppf(special.ndtr(scores), np.exp(0.3 * t))
    table = pd.DataFrame(scores if kind == "continuous" else counts, columns=list("abc"))
    options = {"family": "gaussian", "progress": False}
    if kind == "regressions":
        table["t"] = t
        return lc.LancasterVine.from_formula(
            "a + b + c ~ t", table, distributions="poisson", **options
        )
    return lc.LancasterVine.fit(table, **options)


every_vine = pytest.mark.parametrize("kind", slow("continuous", "counts", "regressions"))


@every_vine
def test_a_vine_under_other_counts_has_the_masses_of_its_draws(kind):
    joint = vine(kind).with_margins(stats.binom(2, 0.4), stats.bernoulli(0.3), stats.binom(2, 0.7))
    cells = list(product(range(3), range(2), range(3)))
    masses = joint.pmf(cells)
    shares = joint.simulate(40_000, rng=0).value_counts(normalize=True)
    assert masses.sum() == pytest.approx(1, abs=0.005)
    assert masses == pytest.approx(shares.reindex(cells, fill_value=0).to_numpy(), abs=0.008)
    assert masses.reshape(3, -1).sum(axis=1) == pytest.approx([0.36, 0.48, 0.16], abs=0.005)


@every_vine
def test_a_vine_under_continuous_margins_has_the_probabilities_of_its_draws(kind):
    joint = vine(kind).with_margins(stats.norm(), stats.expon(), stats.uniform())
    drawn = joint.simulate(40_000, rng=0)
    assert stats.kstest(drawn["b"], "expon").pvalue > 0.001
    corner = [0.3, 0.8, 0.55]
    assert joint.sf([corner]).item() == pytest.approx((drawn > corner).all(axis=1).mean(), abs=0.01)
    near = drawn[(drawn["a"] - 0.3).abs() < 0.1]
    found = joint.probability({"c": lc.above(0.55)}, {"a": 0.3})
    assert found == pytest.approx((near["c"] > 0.55).mean(), abs=0.03)
    # Under the margins alone, the mean of the density's ratio to theirs is 1.
    cube = stats.qmc.Sobol(3, seed=0).random_base2(12)
    uniform = vine(kind).with_margins(*[stats.uniform()] * 3)
    assert uniform.pdf(cube).mean() == pytest.approx(1, abs=0.02)


@cache
def counts():
    table = count_pair(300, mean=2)
    return from_formula("a + b ~ x", table, distributions="poisson", family="gaussian")


def means_at(x):
    return [np.exp(one.params @ [1, x]) for one in counts().distributions.values()]


@cache
def varying():
    table = normal_pair(300).assign(t=np.linspace(0, 1, 300))
    table["y"] += 2 * table["t"] * table["x"]
    return lc.VaryingCopula.from_formula("x + y ~ 1", table, "t", family="gaussian")


def test_a_varying_copula_under_normal_margins_is_normal_at_each_covariate():
    joint = varying().with_margins(stats.norm(), stats.norm(), names=["p", "q"])
    for t in (0.1, 0.9):
        r = np.tanh(varying().params @ [1, t])
        normal = stats.multivariate_normal(cov=[[1, r], [r, 1]], seed=0)
        assert joint.pdf(1, 0.5, at={"t": t}) == pytest.approx(normal.pdf([1, 0.5]), rel=1e-3)
        assert joint.predict({"p": 1, "t": t}).item() == pytest.approx(r, rel=1e-3)
    r = np.tanh(varying().params @ [np.ones(300), np.linspace(0, 1, 300)])
    assert joint.cdf(0, 0) == pytest.approx(np.mean(0.25 + np.arcsin(r) / (2 * np.pi)), rel=1e-3)
    with pytest.raises(lc.ArgumentError, match="every covariate"):
        joint.pdf(0, 0)


@pytest.mark.slow
def test_regressions_under_another_copula():
    copula = lc.family("clayton", 2)
    joint = copula.with_margins(*counts().distributions.values(), names=["a", "b"])
    first, second = map(stats.poisson, means_at(0.5))
    below = copula.cdf(first.cdf(2), second.cdf(3))
    assert joint.cdf(2, 3, at={"x": 0.5}) == pytest.approx(below)
    x = count_pair(300)["x"]
    each = [copula.cdf(*stats.poisson.cdf([2, 3], means_at(one))) for one in x]
    assert joint.cdf(2, 3) == pytest.approx(np.mean(each))
    assert joint.simulate(3, rng=0).dtypes.tolist() == [np.int64, np.int64]

    mixed = copula.with_margins(stats.norm(), counts().distributions["b"], names=["z", "b"])
    found = mixed.probability({"b": lc.below(3)}, {"z": 1, "x": 0.5})
    assert found == pytest.approx(copula.hfunc1(special.ndtr(1), second.cdf(3)))


@pytest.mark.parametrize("kind", ["continuous", "counts"])
def test_a_vine_under_regressions_is_that_vine_under_the_distributions_of_a_row(kind):
    margins = [*counts().distributions.values(), stats.bernoulli(0.4)]
    joint = vine(kind).with_margins(*margins)
    fixed = vine(kind).with_margins(*map(stats.poisson, means_at(-1)), margins[2])
    points = [[1, 0, 1], [2, 2, 0]]
    assert joint.pmf(points, at={"x": -1}) == pytest.approx(fixed.pmf(points), rel=0.01)


def test_categories_keep_their_labels():
    grades = pd.CategoricalDtype(["low", "middle", "high"], ordered=True)
    table = normal_pair(100).assign(y=pd.Categorical.from_codes([0, 0, 1, 2] * 25, dtype=grades))
    margin = fit(table, family="gaussian").distributions["y"]
    joint = GAUSSIAN.with_margins(margin, stats.norm(), names=["grade", "z"])
    assert joint.simulate(5, rng=0)["grade"].dtype == grades
    high = stats.norm(0.6, 0.8).sf(special.ndtri(0.75))
    assert joint.probability({"grade": "high"}, {"z": 1}) == pytest.approx(high)
    rows = pd.DataFrame({"grade": ["high"], "z": [1]})
    assert joint.pdf(rows).item() == pytest.approx(high * stats.norm.pdf(1))
    assert joint.cdf(rows["grade"], 1).item() == pytest.approx(special.ndtr(1))
    assert joint.cdf(["low", "middle"], np.inf) == pytest.approx([0.5, 0.75])
    assert joint.pdf("high", 1) == joint.pdf(2, 1) == pytest.approx(high * stats.norm.pdf(1))


def test_a_censored_margin_keeps_its_flag():
    margin = fit(
        censored_pair(100), ["a", "b"], events=EVENTS, distributions="expon", N=1
    ).distributions["a"]
    joint = GAUSSIAN.with_margins(margin, stats.norm(), names=["time", "z"])
    found = joint.log_density({"time": 1, "z": 0.5, "a_seen": False}).item()
    beyond = stats.norm(0.3, 0.8).logsf(special.ndtri(margin.cdf(1)))
    assert found == pytest.approx(beyond + stats.norm.logpdf(0.5))


def test_margins_that_cannot_be_joined_are_refused():
    normal = stats.norm()
    with pytest.raises(lc.ArgumentError, match="needs 3 margins"):
        vine("continuous").with_margins(normal, normal)
    with pytest.raises(lc.ArgumentError, match="needs 3 margins"):
        vine("continuous").with_margins([normal, normal, normal])
    for names in (["a", "a"], ["a"], ["a", "b", "c"]):
        with pytest.raises(lc.ArgumentError, match="names"):
            GAUSSIAN.with_margins(normal, normal, names=names)
    own = counts().distributions["a"]
    with pytest.raises(lc.ArgumentError, match="different fits"):
        GAUSSIAN.with_margins(own, vine("regressions").distributions["a"], names=["a", "b"])
    with pytest.raises(lc.ArgumentError, match="different fits"):
        varying().with_margins(own, normal)


def test_a_column_cannot_have_the_name_of_a_covariate():
    """The default names are x and y, and here x is the covariate."""
    with pytest.raises(lc.ArgumentError, match="'x' is a covariate.*names="):
        GAUSSIAN.with_margins(*counts().distributions.values())


@pytest.mark.slow
def test_pickling_keeps_the_answers():
    for joint in (
        JOINT,
        counts().joint,
        GAUSSIAN.with_margins(*counts().distributions.values(), names=["a", "b"]),
        varying().with_margins(stats.norm(), stats.expon()),
        vine("counts").with_margins(stats.norm(), stats.expon(), stats.poisson(2)),
    ):
        drawn = joint.simulate(5, rng=0)
        assert pickle.loads(pickle.dumps(joint)).simulate(5, rng=0).equals(drawn)
