"""Each shortcut that was made for speed, against the plain way to the same number."""

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import optimize, special, stats

import lancopula as lc
from lancopula.copulas.copula import Copula
from lancopula.copulas.mixture import Mixture, Product
from lancopula.copulas.tabulated import Tabulated
from lancopula.data.ranks import rank, rerank
from lancopula.inference.concordance import concordance

Z = np.linspace(-7, 7, 14_001)


def chain(correlation, rows=600):
    """Each column follows the one before, so a middle one cannot be last in any order."""
    noise = np.random.default_rng(0).standard_normal((4, rows))
    for at in (1, 2, 3):
        noise[at] = correlation * noise[at - 1] + np.sqrt(1 - correlation**2) * noise[at]
    return pd.DataFrame(noise.T, columns=list("abcd"))


def v_shaped():
    table = chain(0.0)
    return table.assign(a=table.b.abs() + 0.1 * table.a, c=table.b**2 + 0.3 * table.c)


@pytest.mark.filterwarnings("ignore::lancopula.LancopulaWarning")
@pytest.mark.parametrize(
    "table, options",
    [
        (chain(0.6), {}),
        (chain(0.998), {"family": "gaussian"}),
        (chain(0.8), {"method": "ensemble"}),
        (v_shaped(), {}),
    ],
    ids=["smooth", "narrow", "ensemble", "two peaks"],
)
def test_a_column_that_is_not_the_target_against_its_density_on_a_fine_grid(table, options):
    vine = lc.LancasterVine.fit(table, structure=list("abcd"), **options)
    joint = vine.with_margins(*[stats.norm()] * 4)
    rows = joint.simulate(50, rng=1)
    levels = np.array([1e-4, 0.1, 0.5, 0.95])
    quantiles = joint.predict(rows, levels, column="b").to_numpy()
    means = joint.predict(rows[:6], "mean", column="b")
    for at, mean in enumerate(means):
        points = np.tile(special.ndtr(rows.iloc[at].to_numpy()), (len(Z), 1))
        points[:, 1] = special.ndtr(Z)
        shares = special.softmax(vine.logpdf(points) - Z**2 / 2)
        reached = np.interp(quantiles[at], Z, shares.cumsum() - shares / 2)
        assert (np.abs(reached - levels) < np.minimum(0.004, 0.1 * levels)).all()
        assert mean == pytest.approx(shares @ Z, abs=0.03 * np.sqrt(shares @ (Z - mean) ** 2))
    if options.get("method") != "ensemble":
        assert joint.predict(rows[:1], levels, column="b").iloc[0].tolist() == pytest.approx(
            quantiles[0], abs=1e-12
        )


def test_simulation_error_shows_the_error_of_the_quadrature():
    vine = lc.LancasterVine.fit(chain(0.6), structure=list("abcd"), distributions="norm")
    errors = vine.simulation_error(lambda fit: fit.predict(chain(0.6)[:20], column="b"))
    assert 0 < errors.min() < errors.max() < 3e-3


def mixture(strength):
    members = [
        lc.family("clayton", strength).rotate(90),
        lc.family("gumbel", 1 + strength).rotate(270),
        lc.family("student", -0.5, 3),
        Product(),
    ]
    return Mixture(members, np.array([0.3, 0.5, 0.199, 0.001]))


@pytest.mark.parametrize("strength", [0.3, 2, 30])
def test_a_tabulated_mixture_is_close_everywhere_and_exact_beyond_its_table(strength):
    exact = mixture(strength)
    table = Tabulated(exact)
    u, p = special.ndtr(2 * np.random.default_rng(0).standard_normal((2, 4000)).clip(-3, 3))
    v = table._hinv1(u, p)
    errors = special.ndtri(
        [exact._hfunc1(u, v), exact._hfunc2(table._hinv2(p, u), u), table._hfunc1(u, v)]
    ) - special.ndtri(p)
    assert np.abs(errors).max() < 2e-3
    assert np.sqrt(np.mean(errors**2)) < 1e-4
    assert np.abs(errors[:, np.abs(special.ndtri(u)) > 5.5]).max() < 1e-5
    assert table._logpdf(u, v) == pytest.approx(exact._logpdf(u, v), abs=2e-3)
    assert np.array_equal(table._hinv1(u[:9], p[:9]), exact._hinv1(u[:9], p[:9]))


def test_an_ensemble_vine_draws_as_its_exact_transform_would():
    vine = lc.LancasterVine.fit(chain(0.7, 300), method="ensemble")
    draws = vine.rvs(4000, 0)
    uniforms = np.random.default_rng(0).random((4, 4000))
    order = [vine.columns.index(name) for name in vine.order]
    gaps = np.abs(np.asarray(vine.rosenblatt(draws)).T[order] - uniforms)
    assert 1e-9 < gaps.max() < 1e-3
    assert np.asarray(vine.rosenblatt(vine.inverse_rosenblatt(draws))) == pytest.approx(draws)


def test_a_vines_density_is_the_same_with_and_without_the_shared_look_up():
    vine = lc.LancasterVine.fit(v_shaped().assign(e=chain(0.5).b), truncate=None)
    points = vine.rvs(200, 0)
    sides = {}
    expected = 0
    for at, edge in enumerate(vine.edges.itertuples()):
        u, v = (
            sides.get((name, frozenset(edge.given)), points[:, vine.columns.index(name)])
            for name in (edge.first, edge.second)
        )
        expected += vine.pair(at).logpdf(u, v)
        sides[edge.first, frozenset([*edge.given, edge.second])] = vine.pair(at).hfunc2(u, v)
        sides[edge.second, frozenset([*edge.given, edge.first])] = vine.pair(at).hfunc1(u, v)
    assert vine.logpdf(points) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("options", [{"method": "maxent"}, {"family": "gumbel"}], ids=str)
@pytest.mark.parametrize("given", [0.8, lc.above(1.5)], ids=["value", "range"])
def test_a_varying_mean_is_the_integral_of_its_own_quantiles(options, given):
    rng = np.random.default_rng(0)
    x, a, noise = rng.random(800), *rng.standard_normal((2, 800))
    table = pd.DataFrame({"x": x, "a": a, "b": 2 * x * a + noise})
    fit = lc.VaryingCopula.from_formula("a + b ~ 1", table, "x", distributions="norm", **options)
    rows = pd.DataFrame({"x": np.linspace(0.05, 0.95, 320), "a": given})
    z = np.linspace(-6, 6, 2001)
    expected = fit.predict(rows[::80], special.ndtr(z), column="b") @ special.softmax(-(z**2) / 2)
    found = fit.predict(rows, "mean", column="b")[::80]
    assert found.to_numpy() == pytest.approx(expected, abs=5e-3)


@pytest.mark.parametrize("weighted", [False, True])
def test_pairwise_against_pandas_on_ties_gaps_and_weights(weighted):
    rng = np.random.default_rng(0)
    table = chain(0.5, 300)
    table = table.assign(b=table.b.round(), c=table.c.round(1), e=table.d > 0, f=table.a**2)
    table = table.assign(**table[["b", "d", "f"]].mask(rng.random((300, 3)) < 0.2))
    weights = rng.integers(0, 4, 300) if weighted else None
    repeated = table.loc[table.index.repeat(weights)] if weighted else table
    for row in lc.pairwise(table, list(table), weights=weights).itertuples():
        pair = repeated[[row.x, row.y]].dropna().astype(float)
        assert row.nobs == len(pair)
        assert row.tau == pytest.approx(pair.corr("kendall").iloc[0, 1], abs=1e-12)
        assert row.rho_s == pytest.approx(pair.corr("spearman").iloc[0, 1], abs=1e-12)
        alone = lc.pairwise(pair).iloc[0]
        assert [row.strength, row.pvalue] == pytest.approx([alone.strength, alone.pvalue], 1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_ranking_again_by_counting_is_ranking_by_sorting(seed):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal(50).round(seed)
    chosen = rng.choice(50, 30, replace=seed % 2)
    weights = rng.random(30) if seed % 3 == 0 else None
    ranks, codes = rank(values)
    (found, found_codes) = rerank(ranks, codes[chosen], weights)
    expected, expected_codes = rank(values[chosen], weights)
    assert np.array_equal(found_codes, expected_codes)
    assert np.array_equal(found.levels, expected.levels)
    assert np.array_equal(found.edges, expected.edges)


@pytest.mark.parametrize("a", [0.05, 2, 200])
@pytest.mark.parametrize("b", [0.05, 2, 8, 200])
def test_the_convolutions_tau_against_the_general_integral(a, b):
    copula = lc.family("convolution", base="gamma", a=a, b=b)
    assert copula.tau == pytest.approx(Copula._kendall(copula._inner), abs=1e-7)


@pytest.mark.parametrize("parameters", [(0.4, 0.9, 2.5), (1, 0.1, 12), (1, 1, 3), (0.5, 0.5, 1)])
def test_tawns_tau_against_pyvinecopulib(parameters):
    peer = pv.Bicop(pv.BicopFamily.tawn, parameters=np.array(parameters, float)[:, None])
    assert lc.family("tawn", *parameters).tau == pytest.approx(peer.tau, abs=1e-6)


@pytest.mark.parametrize("parameters", [(3, 3, 0.6), (60, 50, 0.5), (2, 0.1, 0.95)])
def test_the_gamma_familys_density_on_a_grid_is_that_at_its_points(parameters):
    copula = lc.family("gamma", *parameters)
    u = special.ndtr(np.linspace(-3.5, 3.5, 9))
    points = np.array(np.meshgrid(u, u[1:], indexing="ij")).reshape(2, -1)
    expected = copula.pdf(*points)
    assert copula._pdf_grid(u, u[1:]).ravel() == pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.filterwarnings("ignore::lancopula.LancopulaWarning")
@pytest.mark.parametrize("rotation", [0, 90])
@pytest.mark.parametrize("parameters", [(4, 2, 0.6), (0.5, 0.3, 0.9)])
def test_the_gamma_familys_fit_is_at_the_peak_of_the_exact_likelihood(parameters, rotation):
    rows = lc.family("gamma", *parameters).rotate(rotation).rvs(300, 0)
    u = (stats.rankdata(rows, axis=0) - 0.5) / 300
    fit = lc.LancasterCopula.fit(rows, family="gamma", rotation=rotation)

    def loss(point):
        gap, beta, lam = point
        return -lc.family("gamma", beta + gap, beta, lam).rotate(rotation).logpdf(u).sum()

    alpha, beta, lam = fit.params
    bounds = [(0, 50), (0.05, 50), (0, 0.98)]
    best = optimize.minimize(loss, [alpha - beta, beta, lam], bounds=bounds)
    assert fit.llf == pytest.approx(-best.fun, abs=1e-3)


def test_the_gamma_familys_short_series_for_tau_against_the_general_integral():
    copula = lc.family("gamma", 0.3, 0.1, 0.8)
    assert copula.tau == pytest.approx(copula._inner._kendall(), abs=1e-7)


def test_each_rows_concordance_against_a_sum_over_all_pairs():
    rng = np.random.default_rng(0)
    for _ in range(200):
        count = rng.integers(1, 40)
        x, y = (rng.integers(rng.integers(1, 50), size=count) for _ in range(2))
        weights = rng.integers(3, size=(2, count)) * rng.random(count)
        signs = np.sign(np.subtract.outer(x, x)) * np.sign(np.subtract.outer(y, y))
        assert concordance(x, y, weights) == pytest.approx(weights @ signs, abs=1e-12)
        assert concordance(x, y, weights[0]) == pytest.approx(weights[0] @ signs, abs=1e-12)


@pytest.mark.parametrize("method", ["pdf", "cdf", "hfunc1", "hfunc2"])
def test_tied_points_of_the_gamma_family_get_what_each_would_alone(method):
    evaluate = getattr(lc.family("gamma", 12, 3, 0.9), method)
    rng = np.random.default_rng(0)
    u = rng.choice([1e-6, 0.3, 0.31, 0.9, 1 - 1e-6], 30)
    v = rng.random(30)
    assert evaluate(u, v) == pytest.approx(list(map(evaluate, u, v)), rel=1e-9)
