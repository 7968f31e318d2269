"""Lancaster's expansion, against families whose expansions are known."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import special

import lancopula as lc
from tests.support import fit, hermite_at_rank, legendre, unit_rule

U = np.linspace(0.02, 0.98, 49)


@pytest.mark.parametrize("tail", [None, 1e-12], ids=["stated", "from the table"])
class TestKnownExpansions:
    @pytest.mark.parametrize("r", [0.3, -0.6, 0.95])
    def test_gaussian(self, r, tail):
        found = lc.family("gaussian", r).canonical(tail=tail)
        orders = np.arange(1, 6)
        assert found.correlations.index.tolist() == [1, 2, 3, 4, 5]
        assert found.correlations.to_numpy() == pytest.approx(abs(r) ** orders, abs=0.003)
        hermite = hermite_at_rank(orders, U[:, None])
        assert found.left(U) == pytest.approx(hermite, abs=0.003)
        assert found.right(U) == pytest.approx(hermite * np.sign(r) ** orders, abs=0.003)

    def test_downton_turned_round(self, tail):
        found = lc.family("downton", 0.6).rotate(180).canonical(4, tail=tail)
        orders = np.arange(1, 5)
        assert found.correlations.to_numpy() == pytest.approx(0.6**orders, abs=0.002)
        laguerre = special.eval_laguerre(orders, -np.log(U[:, None]))
        assert np.abs(found.left(U)) == pytest.approx(np.abs(laguerre), abs=0.01)
        assert found.nearness.index[0] == "reflected exponential"
        assert found.nearness.iloc[0].to_numpy() == pytest.approx(1, abs=0.002)

    def test_a_sequence_that_does_not_fall_is_sorted(self, tail):
        class Bent(lc.Family):
            name = "bent"
            parameters = {}

            def reference_margins(self):
                return "uniform", "uniform"

            def coefficient(self, n):
                return 0.05 * (n == 1) - 0.15 * (n == 2)

        found = Bent().canonical(4, tail=tail)
        assert found.correlations.tolist() == pytest.approx([0.15, 0.05, 0, 0], abs=1e-3)
        product = found.left(U)[:, 0] * found.right(U)[:, 0]
        assert product == pytest.approx(-(legendre(2, U) ** 2), abs=0.01)


def fitted(name, *parameters, rows=3000, **options):
    draws = pd.DataFrame(lc.family(name, *parameters).rvs(rows, rng=0), columns=["a$", "b$"])
    return fit(draws, **options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: lc.family("independence"),
        lambda: lc.family("frank", -4),
        lambda: lc.family("bb8", 3, 0.7).rotate(90),
        lambda: fitted("gumbel", 1.5, N=2, margins="uniform"),
        lambda: fitted("tawn", 0.4, 0.9, 2.5, method="maxent"),
    ],
)
def test_the_functions_are_orthonormal_and_reach_their_correlations(make):
    copula = make()
    found = copula.canonical(6)
    u, weights = unit_rule()
    left, right = found.left(u), found.right(u)
    for functions in (left, right):
        assert functions.T * weights @ functions == pytest.approx(np.eye(6), abs=1e-4)
        assert weights @ functions == pytest.approx(0, abs=1e-4)
    moments = left.T * weights @ copula.pdf(u[:, None], u) * weights @ right
    assert moments == pytest.approx(np.diag(found.correlations), abs=0.005)
    assert found.correlations.is_monotonic_decreasing
    assert found.correlations[1] >= abs(copula.rho_s) - 1e-3


@pytest.mark.parametrize(
    ("family", "nearest"),
    [(("gaussian", 0.6), "normal"), (("downton", 0.6), "exponential"), (("frank", 5), "uniform")],
)
def test_a_fit_is_nearest_to_the_margins_that_its_rows_came_from(family, nearest):
    nearness = fitted(*family, method="maxent").canonical().nearness
    assert nearness.index[0] == nearest
    assert nearness["share"].iloc[0] > 0.95 > nearness["share"].iloc[2]


def test_under_tail_dependence_it_warns_and_gives_lower_bounds():
    copula = lc.family("clayton", 1)
    with pytest.warns(lc.LancopulaWarning, match="not square-integrable"):
        found = copula.canonical()
    assert "lower bound" in repr(found)
    # Two indicators of the far tail already have a correlation of the tail dependence.
    assert found.correlations[5] > copula.tail_dependence.lower
    assert (copula.canonical(tail=0.001).correlations < found.correlations).all()


def test_the_plot_and_the_edges():
    found = pickle.loads(pickle.dumps(fitted("gaussian", 0.5, rows=300).canonical(3)))
    figure = found.plot()
    figure.canvas.draw()
    assert [bar.get_height() for bar in figure.axes[0].patches] == found.correlations.tolist()
    assert "a$" in figure.axes[1].get_xlabel()
    plt.close(figure)
    values = found.left([0, 1, np.nan])
    assert values.shape == (3, 3)
    assert np.isfinite(values).all(axis=1).tolist() == [True, True, False]


@pytest.mark.parametrize("options", [{"k": 0}, {"k": 21}, {"tail": 0.4}, {"tail": 1e-20}])
def test_bad_arguments_are_refused(options):
    with pytest.raises(lc.ArgumentError, match=next(iter(options))):
        lc.family("frank", 2).canonical(**options)
