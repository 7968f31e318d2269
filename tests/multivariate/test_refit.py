"""Fitting a series in many columns again, as the bootstrap and cross-validation do."""

import numpy as np
import pytest

import lancopula as lc

pytestmark = pytest.mark.filterwarnings("ignore:The model misses")
fit = lc.MultivariateLancasterCopula.fit
MODELS = {
    "standardized": {},
    "blocks": {"blocks": ([0, 1], [2, 3])},
    "paired": {"blocks": ([0, 1], [2, 3]), "margins": "exponential"},
    "unequal blocks": {"blocks": ([0, 1, 2], [3])},
    "fixed": {"N": 3},
    "no terms": {"N": 0},
}


def rows(loading, seed):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((300, 4)) + loading * rng.standard_normal((300, 1))


@pytest.mark.parametrize("options", MODELS.values(), ids=MODELS)
def test_a_refit_keeps_its_terms_or_chooses_as_a_new_fit_does(options):
    estimate = fit(rows(0.3, seed=0), **options)._estimate
    other = fit(rows(1.5, seed=1), **options)

    kept = estimate.refit(other._sample, reselect=False)
    assert kept.parameters.labels == estimate.parameters.labels
    assert (kept.degree, kept.interaction) == (estimate.degree, estimate.interaction)
    assert kept.bases == estimate.bases
    fresh = other.params.reindex(kept.parameters.labels)
    shared = fresh.notna().to_numpy()
    np.testing.assert_allclose(kept.values[shared], fresh[shared], atol=1e-12)

    chosen = estimate.refit(other._sample, reselect=True)
    assert chosen.parameters.labels == list(other.params.index)
    np.testing.assert_allclose(chosen.values, other.params, atol=1e-12)


def test_a_refit_of_a_choice_of_no_terms_has_none():
    estimate = fit(rows(0, seed=3))._estimate
    assert estimate.degree == 0
    other = fit(rows(1.5, seed=1))._sample
    assert not len(estimate.refit(other, reselect=False).values)
    assert len(estimate.refit(other, reselect=True).values)
