import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import stats

import lancopula as lc
from lancopula.bases.tempered import TEMPERED
from lancopula.estimators.maxent import solver
from lancopula.estimators.maxent.axes import Axis
from lancopula.estimators.maxent.likelihood import MomentLikelihood
from tests.support import (
    clayton_pair,
    clayton_pdf,
    fit,
    normal_pair,
    rank_scores,
    unit_rule,
    v_pair,
)


def maxent(data, **options):
    return fit(data, method="maxent", **options)


def test_one_term_is_the_gaussian_copula():
    data = normal_pair(20_000, -0.7)
    fitted, points = maxent(data, N=1), np.array([[0.3, 0.7], [0.05, 0.8], [0.6, 0.55]])
    r = np.corrcoef(stats.norm.ppf((data.rank() - 0.5) / 20_000).T)[0, 1]
    assert fitted.exponent.loc[1, 1] == pytest.approx(r / (1 - r * r), rel=2e-3)
    assert fitted.pdf(points) == pytest.approx(lc.family("gaussian", r).pdf(points), rel=5e-3)
    assert fitted.df_model == pytest.approx(1, abs=0.01)


def test_with_many_rows_the_fit_has_the_samples_moments():
    data, (u, weights) = v_pair(200_000), unit_rule()
    left, right = (rank_scores(data[c], lambda n, u: TEMPERED.scores(u, n)[n], 3) for c in data)
    scores = TEMPERED.scores(u, 3)[1:] * weights
    model = scores @ maxent(data, N=3).pdf(u[:, None], u) @ scores.T
    assert model == pytest.approx(left @ right.T / 200_000, abs=4e-3)


def test_newtons_expansion_matches_differences_of_the_loss():
    across, up = (Axis(2, 100, edges).nodes(2, 0.2, 5) for edges in (None, np.r_[0.0, 50, 80, 100]))
    likelihood = MomentLikelihood(np.array([[0.4, 0.1], [0.0, 0.2]]), across, up)

    def settled(beta):
        point = likelihood.at(beta, np.zeros(len(across.z)))
        for _ in range(200):
            point = likelihood.at(beta, point.log_a)
        return point

    beta, step = np.array([0.5, 0.05, -0.1, 0.2]), np.array([1, -2, 0.5, 1]) * 1e-3
    low, middle, high = (settled(beta + side * step).loss for side in (-1, 0, 1))
    local = likelihood.expand(settled(beta))
    assert (low - high) / 2 == pytest.approx(local.descent @ step, rel=1e-3)
    assert low - 2 * middle + high == pytest.approx(step @ local.hessian @ step, rel=1e-3)


@pytest.mark.parametrize("strength", [0.7, 3])
def test_closer_to_the_truth_than_local_likelihood(strength):
    data, points = clayton_pair(1000, strength), clayton_pair(50_000, strength, 1).to_numpy()
    controls = pv.FitControlsBicop(family_set=[pv.BicopFamily.tll])
    peer = pv.Bicop.from_data(pv.to_pseudo_obs(data.to_numpy()), controls=controls)
    truth = clayton_pdf(*points.T, strength)
    ours, theirs = (np.mean(np.log(truth / one.pdf(points))) for one in (maxent(data), peer))
    assert 0 < ours < 0.7 * theirs


@pytest.mark.parametrize("size", [20, 300, 30_000])
@pytest.mark.parametrize("r", [0, -0.9, 0.99])
def test_converges_across_sizes_and_strengths(size, r):
    data = normal_pair(size, r)
    assert maxent(data).rho_s == pytest.approx(stats.spearmanr(data).statistic, abs=2 / size**0.5)


@pytest.mark.parametrize("sign", [1, -1])
def test_rounding_does_not_pass_for_weaker_dependence(sign):
    data = normal_pair(20_000, 0.8 * sign)
    for rounded in (data.round(), data.assign(y=data.y.round())):
        assert maxent(rounded).tau == pytest.approx(sign * 2 / np.pi * np.arcsin(0.8), abs=0.025)


@pytest.mark.parametrize("make", [v_pair, lambda size: clayton_pair(size, 2) * [6, -6]])
def test_under_heavy_ties_the_fit_keeps_the_samples_joint_shares(make):
    data = make(20_000).round().clip(lower=[0, -9])
    fitted = maxent(data)
    for x, y in data.drop_duplicates()[:12].to_numpy():
        left, right = data.x <= x, data.y <= y
        assert fitted.cdf(left.mean(), right.mean()) == pytest.approx(
            (left & right).mean(), abs=0.01
        )


def test_says_so_when_it_does_not_converge(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_STEPS", 1)
    with pytest.warns(lc.LancopulaWarning, match="did not converge"):
        fitted = maxent(v_pair(2000))
    assert "did not converge" in fitted.summary().as_text()


def test_reflecting_or_exchanging_the_columns_does_the_same_to_the_fit():
    data = clayton_pair(600)
    density = maxent(data).pdf(0.2, 0.35)
    assert maxent(data * [1, -1]).pdf(0.2, 0.65) == pytest.approx(density, rel=1e-3)
    assert maxent(data, columns=["y", "x"]).pdf(0.35, 0.2) == pytest.approx(density, rel=1e-2)


def test_ways_to_choose_the_size():
    data = v_pair(1000)
    assert maxent(data, N=5).exponent.shape == (5, 5)
    assert maxent(data, max_order=3).N == 3
    assert maxent(data, N=0).pdf(0.1, 0.8) == pytest.approx(1)
    by_lscv = maxent(data, N="lscv", cv=5)
    assert by_lscv.lscv["lscv"].idxmin() == by_lscv.N > 1


def test_a_fit_of_size_zero_stays_so_when_the_bootstrap_chooses_again():
    fitted = maxent(normal_pair(200), N=0)
    kept, chosen = (fitted.bootstrap(19, rng=0, reselect=again) for again in (False, True))
    np.testing.assert_allclose(chosen.draws, kept.draws, atol=1e-12)


def test_criteria_count_effective_parameters():
    simple, complicated = maxent(normal_pair(2000)), maxent(v_pair(2000))
    assert simple.df_model < 3 < complicated.df_model < complicated.N**2
    assert complicated.aic == pytest.approx(2 * complicated.df_model - 2 * complicated.llf)
    assert complicated.series is complicated.lscv is complicated.rho is None
