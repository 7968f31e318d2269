"""Return periods with conditions, Kendall's kind, and the bands of return curves."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path
from scipy import stats

import lancopula as lc
from tests.support import fit, normal_pair

UNIFORMS = stats.uniform(), stats.uniform()
# Kendall's distribution function of an Archimedean copula (Genest and Rivest, 1993).
KENDALL = {
    "gumbel": (2.5, lambda t: t - t * np.log(t) / 2.5),
    "clayton": (2, lambda t: t + t * (1 - t**2) / 2),
}


@pytest.mark.parametrize("name", KENDALL)
@pytest.mark.parametrize("levels", [(0.3, 0.6), (0.95, 0.99), (0.9999, 0.9995)])
def test_kendalls_period_of_an_archimedean_copula(name, levels):
    parameter, kendall = KENDALL[name]
    copula = lc.family(name, parameter)
    true = 1 / (4 * (1 - kendall(copula.cdf(*levels))))
    x, y = levels
    joint = copula.with_margins(*UNIFORMS)
    assert joint.return_period({"x": x, "y": y}, 4, "kendall") == pytest.approx(true, rel=1e-4)

    # The same event in mirrored columns is a drought.
    mirrored = copula.rotate(180).with_margins(*UNIFORMS)
    drought = {"x": lc.below(1 - x), "y": lc.below(1 - y)}
    assert mirrored.return_period(drought, 4, "kendall") == pytest.approx(true, rel=1e-4)

    # A condition that always holds makes it simulate.
    simulated = joint.return_period({"x": x, "y": y}, 4, "kendall", given={"x": lc.above(-1)})
    assert simulated == pytest.approx(true, rel=0.06)


@pytest.mark.parametrize("downward", list(itertools.product([False, True], repeat=2)))
def test_kendalls_period_of_counts_is_a_sum_over_their_table(downward):
    joint = lc.family("frank", 3).with_margins(stats.poisson(3), stats.poisson(6))
    x, y = (values.ravel() for values in np.mgrid[:25, :30])
    masses = joint.pmf(x, y)
    a, b = (-values if down else values for values, down in zip((x, y), downward, strict=True))
    rarities = ((a > a[:, None]) | (b > b[:, None])) @ masses
    passed = [(v <= level) == down for v, level, down in zip((x, y), (3, 5), downward, strict=True)]
    true = masses @ (rarities < masses @ (passed[0] | passed[1]) - 1e-12)
    sides = [lc.below if down else lc.above for down in downward]
    found = joint.return_period({"x": sides[0](3), "y": sides[1](5)}, 1, "kendall")
    assert 1 / found == pytest.approx(true, rel=1e-6)


def independent_vine(count):
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(10_000, count)))
    return lc.LancasterVine.fit(noise, truncate=0).with_margins(*[stats.uniform()] * count)


def test_kendalls_period_of_three_independent_columns():
    joint = independent_vine(3)
    levels = dict.fromkeys(range(3), 0.8)
    true = 1 / stats.gamma(3).cdf(-3 * np.log(0.8))
    assert joint.return_period(levels, 1, "kendall") == pytest.approx(true, rel=0.03)
    error = joint.simulation_error(lambda one: one.return_period(levels, 1, "kendall"))
    assert 0 < error < 0.03 * true


def test_kendalls_period_warns_if_it_cannot_be_simulated():
    with pytest.warns(lc.LancopulaWarning) as caught:
        independent_vine(8).return_period(dict.fromkeys(range(8), 0.99), 1, "kendall")
    assert "simulation-error" in [one.message.code for one in caught]


def test_conditions_as_levels_and_as_given():
    copula = lc.family("clayton", 1.5)
    joint = copula.with_margins(*UNIFORMS)
    dry = {"x": lc.below(0.1), "y": lc.below(0.2)}
    both = copula.cdf(0.1, 0.2)
    assert joint.return_period(dry, 2) == pytest.approx(1 / (2 * both))
    assert joint.return_period(dry, 2, "or") == pytest.approx(1 / (2 * (0.3 - both)))
    within = copula.cdf(0.5, 0.2) - copula.cdf(0.4, 0.2)
    either = joint.return_period({"x": lc.between(0.4, 0.5), "y": lc.below(0.2)}, 1, "or")
    assert either == pytest.approx(1 / (0.3 - within))
    for kind in ("and", "or", "kendall"):
        found = joint.return_period({"y": lc.below(0.2)}, 1, kind, given={"x": 0.1})
        assert found == pytest.approx(1 / copula.hfunc1(0.1, 0.2))
    with pytest.raises(lc.ArgumentError, match="upward or downward"):
        joint.return_period({"x": lc.between(0.4, 0.5), "y": 0.5}, 1, "kendall")


def test_a_drought_beyond_the_sample_is_advised_a_lower_tail():
    table = normal_pair(2000)
    dry = {"x": lc.below(table.x.min() - 0.01)}
    with pytest.warns(lc.LancopulaWarning, match=r"distributions=lancopula.tails\(lower=0.05\)"):
        assert fit(table).probability(dry) == 0
    assert fit(table, distributions=lc.tails(lower=0.05)).probability(dry) > 0


@pytest.mark.parametrize("kind", ["and", "or", "kendall"])
@pytest.mark.parametrize("below", [[], ["y"], ["x", "y"]])
def test_every_point_of_a_curve_has_its_period(kind, below):
    joint = lc.family("tawn", 0.4, 0.9, 2.5).with_margins(stats.gumbel_r(), stats.lognorm(1))
    curve = joint.return_curve(20, 3, kind, below=below)[5::30]
    levels = {name: (lc.below if name in below else lc.above)(curve[name]) for name in curve}
    assert joint.return_period(levels, 3, kind) == pytest.approx(20, rel=1e-4)


@pytest.mark.parametrize(("kind", "below"), [("and", None), ("kendall", None), ("or", "y")])
def test_a_band_holds_its_curve_and_has_the_width_of_the_quantile_at_its_end(kind, below):
    fitted = fit(normal_pair(400), family="gaussian", distributions="norm")
    result = fitted.bootstrap(39, rng=0, progress=False)
    ax = fitted.plot_return_curves([5], 10, kind, below=below, bootstrap=result)
    outline = ax.patches[0].get_xy()
    plt.close(ax.figure)
    curve = fitted.return_curve(5, 10, kind, below=below)
    assert Path(outline).contains_points(curve[10:-10]).all()

    # Where a curve runs along the y axis, its x is that column's own quantile.
    end = 0 if kind != "and" else -1
    ends = []
    result.interval(
        lambda one: ends.append(one.return_curve(5, 10, kind, below=below).x.iloc[end]) or 0
    )
    at_end = outline[np.isclose(outline[:, 1], curve.y.iloc[end]), 0]
    assert np.abs(at_end[:, None] - [min(ends), max(ends)]).min(axis=0).max() < 0.06


def test_a_band_needs_the_fits_own_bootstrap():
    fitted, other = (fit(normal_pair(100, seed=seed)) for seed in (0, 1))
    for wrong in (other.bootstrap(19, rng=0, progress=False), 199):
        with pytest.raises(lc.ArgumentError, match="this fit's own"):
            fitted.plot_return_curves(1, 10, bootstrap=wrong)
