import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lancopula as lc
from tests.support import clayton_pair, legendre, rank_scores

fit = lc.MultivariateLancasterCopula.fit
BLOCKS = lc.gaussian_blocks([[1, 0.6], [0.6, 1]], [[4, -1], [-1, 3]])


def one_factor(size, columns=3, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal((size, columns)) + 0.7 * rng.standard_normal((size, 1))
    return pd.DataFrame(values).add_prefix("x")


def independent_in_pairs(size):
    values = np.random.default_rng(0).standard_normal((size, 3))
    values[:, 2] = np.abs(values[:, 2]) * np.sign(values[:, 0] * values[:, 1])
    return values


FITS = {
    "standardized": lambda: fit(one_factor(2000, 4)),
    "three-way": lambda: fit(independent_in_pairs(2000)),
    "blocks": lambda: fit(BLOCKS.rvs(2000, 0), blocks=([0, 1], [2, 3])),
    "paired": lambda: fit(BLOCKS.rvs(2000, 0), blocks=([0, 1], [2, 3]), margins="exponential"),
    "unequal blocks": lambda: fit(one_factor(500).round(1), blocks=(["x0", "x1"], ["x2"])),
    "no terms": lambda: fit(one_factor(50), N=0),
}


@pytest.mark.filterwarnings("ignore:The model misses")
@pytest.mark.parametrize("name", FITS)
def test_density_draws_cdf_and_margins_agree(name):
    fitted = FITS[name]()
    cube = stats.qmc.Sobol(fitted.dim, seed=5).random_base2(15)
    density, draws, corner = fitted.pdf(cube), fitted.rvs(40_000, 0), np.full(fitted.dim, 0.6)
    assert density.min() > 0
    assert density.mean() == pytest.approx(1, abs=0.02)
    inside = fitted.cdf(corner)
    assert np.mean(density * (cube < corner).all(axis=1)) == pytest.approx(inside, abs=0.015)
    assert (draws < corner).all(axis=1).mean() == pytest.approx(inside, abs=0.01)
    worst = max(stats.kstest(column, "uniform").statistic for column in draws.T)
    assert worst == pytest.approx(fitted.margin_error, abs=0.009)
    assert fitted.margin_error < 0.02
    assert fitted.rho_s.to_numpy() == pytest.approx(stats.spearmanr(draws).statistic, abs=0.02)
    pair = fitted.bivariate(*fitted.columns[:2])
    assert pair.tau == pytest.approx(fitted.tau.iloc[0, 1], abs=0.005)
    outside = fitted.pdf([corner + 1, corner * np.nan, corner * 0])
    assert outside[0] == 0 and np.isnan(outside[1]) and np.isfinite(outside[2])
    assert max(map(len, fitted.summary().as_text().splitlines())) <= 80


@pytest.mark.filterwarnings("ignore:The model misses")
def test_coefficients_series_and_lscv_match_brute_force():
    data, point = one_factor(60).round(1), [0.2, 0.5, 0.9]
    fitted = fit(data, N=4)
    scores = [np.vstack([np.ones(60), rank_scores(data[name], legendre, 4)]) for name in data]
    indices = [n for n in np.ndindex(5, 5, 5) if sum(n) <= 4 and np.count_nonzero(n) > 1]
    products = np.array([scores[0][a] * scores[1][b] * scores[2][c] for a, b, c in indices])
    terms = products.mean(axis=1)
    assert fitted.series.coefficients.to_dict() == pytest.approx(
        dict(zip(indices, terms, strict=True))
    )
    at_point = [legendre(np.array(n), point).prod() for n in indices]
    assert fitted.series.pdf(point) == pytest.approx(1 + terms @ at_point)
    held_out = [1 + np.delete(products, i, 1).mean(axis=1) @ products[:, i] for i in range(60)]
    assert fitted.lscv["lscv"][4, 3] == pytest.approx(1 + terms @ terms - 2 * np.mean(held_out))


def test_dependence_that_no_pair_shows():
    data = independent_in_pairs(6000)
    fitted = fit(data[:3000])
    assert fitted.interaction == 3
    assert np.abs(fitted.rho_s.to_numpy() - np.eye(3)).max() < 0.06
    # E|L_1(U)| = sqrt(3) / 2, and the density is 2 on half of the cube.
    assert fitted.params["theta[1,1,1]"] == pytest.approx(0.75**1.5, abs=0.03)
    assert 0.4 < fitted.score(data[3000:]) < np.log(2)
    assert fit(data[:3000], max_interaction=2).score(data[3000:]) < 0.01


def test_both_forms_approach_the_gaussian_copula():
    points = BLOCKS.rvs(30_000, 1)
    fitted = fit(BLOCKS.rvs(30_000, 0), blocks=([0, 1], [2, 3]))
    assert 0 < np.mean(BLOCKS.logpdf(points) - fitted.logpdf(points)) < 0.02
    assert fitted.series.coefficients[1, 1] == pytest.approx(
        BLOCKS.truncate(2).coefficients[1, 1], abs=0.03
    )
    z = one_factor(30_000, seed=1).to_numpy() / np.sqrt(1.49)
    exact = stats.multivariate_normal(cov=(np.eye(3) + 0.49) / 1.49).logpdf(z)
    exact -= stats.norm.logpdf(z).sum(axis=1)
    assert 0 < np.mean(exact - fit(one_factor(30_000)).logpdf(special.ndtr(z))) < 0.015


def test_dependence_within_a_block_is_fitted():
    data = pd.concat([clayton_pair(3000, 3), clayton_pair(3000, 1, 1).add_suffix("2")], axis=1)
    fitted = fit(data, blocks=(["x", "y"], ["x2", "y2"]))
    assert fitted.tau.to_numpy()[[0, 2, 0], [1, 3, 2]] == pytest.approx([0.6, 1 / 3, 0], abs=0.03)
    lower, upper = fitted.bivariate("x", "y").tail_concentration(0.05)
    assert lower > 0.7 > 0.3 > upper


def test_input_is_handled_as_in_two_variables():
    data = one_factor(200).round(1).assign(w=np.arange(200) % 3)
    repeated = fit(data.loc[data.index.repeat(data.w)].drop(columns="w"))
    messy = data.convert_dtypes()[::-1]
    messy.loc[999] = pd.NA
    weighted = fit(messy, weights="w")
    assert weighted.n_dropped == 1
    assert np.allclose([weighted.params, weighted.bse], [repeated.params, repeated.bse])


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (30, {"N": 12}, "limit of 20,000.*Lower N"),
        (200, {"N": 40, "max_interaction": 100}, "limit of 20,000"),
        (2, {}, "three or more"),
        (3, {"blocks": ["x0", "x1", "x2"]}, "two lists"),
        (3, {"blocks": (["x0", "x1"], ["x1"])}, "twice"),
        (3, {"blocks": (["x0", "x1"], ["x22"])}, "Did you mean 'x2'"),
        (3, {"margins": "normal"}, "without blocks"),
        (3, {"N": 3, "cv": 5}, "cv does not apply"),
    ],
)
def test_refusals(columns, options, message):
    with pytest.raises(lc.LancopulaError, match=message):
        fit(one_factor(40, columns), **options)


def test_a_missed_correlation_warns_at_the_call_and_noise_does_not():
    strong = one_factor(1800, 4) + 1.5 * np.random.default_rng(1).standard_normal((1800, 1))
    with pytest.warns(lc.LancopulaWarning, match="misses a sample Spearman's rho") as caught:
        fitted = fit(strong)
    gap = (fitted.rho_s - strong.corr("spearman")).abs()
    assert f"'{gap.max().idxmax()}'" in str(caught[0].message)
    assert str(caught[0].message) == fitted.diagnostics["message"][0]
    assert "[1] The model misses a sample" in fitted.summary().extra_txt
    assert fit(np.random.default_rng(0).random((200, 4))).rho_s.abs().iloc[0, 1] < 0.1


def test_a_small_probability_keeps_its_relative_accuracy():
    fitted = FITS["three-way"]()
    nodes = 0.02 * (np.arange(12) + 0.5) / 12
    cube = np.stack(np.meshgrid(nodes, nodes, nodes), axis=-1).reshape(-1, 3)
    assert fitted.cdf([0.02] * 3) == pytest.approx(0.02**3 * fitted.pdf(cube).mean(), rel=0.03)
