import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from scipy import stats

import lancopula as lc
from tests.support import (
    AWKWARD_NAMES,
    EVENTS,
    censored_pair,
    clayton_pair,
    fit,
    normal_pair,
    slow,
    v_pair,
)


def drawn_text(figure):
    figure.canvas.draw()
    return [text.get_text() for text in figure.findobj(Text)]


def test_the_heat_map_shows_the_density_with_u_across():
    copula, (_, ax) = lc.family("gamma", 4, 1, 0.9), pyplot.subplots()
    assert copula.plot("heatmap", ax) is ax
    mesh = ax.collections[0]
    corners = np.asarray(mesh.get_coordinates())
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    assert np.asarray(mesh.get_array()).ravel() == pytest.approx(copula.pdf(centres).ravel())


@pytest.mark.parametrize("kind", ["contour", "lines", "heatmap", "surface"])
@pytest.mark.parametrize("scale", ["normal", *slow("uniform")])
def test_negative_regions_are_marked(kind, scale):
    copula = lc.family("gaussian", 0.5)
    assert "negative" in drawn_text(copula.truncate(1).plot(kind, scale=scale).figure)
    assert "negative" not in drawn_text(copula.plot(kind, scale=scale).figure)


@pytest.mark.parametrize(
    ("options", "has_lscv"),
    [
        ({}, True),
        pytest.param({"margins": "normal", "N": 0}, True, marks=pytest.mark.slow),
        pytest.param({"method": "maxent"}, False, marks=pytest.mark.slow),
        ({"family": "gaussian"}, False),
    ],
    ids=str,
)
def test_diagnostics_of_every_kind_of_fit(options, has_lscv):
    text = drawn_text(fit(v_pair(200), **options).plot_diagnostics())
    assert {"x (rank)", "y (normal score)", "Tail concentration"} <= set(text)
    assert ("Cross-validation" in text) == has_lscv


def test_curves_hold_the_fits_numbers():
    fitted = fit(normal_pair(300), margins="normal")
    assert np.array_equal(fitted.plot("lscv").lines[0].get_ydata(), fitted.lscv["lscv"])
    assert np.array_equal(fitted.plot("theta").images[0].get_array(), fitted.theta)
    q, model = fitted.plot("tails").lines[0].get_data()
    assert model[:5] == pytest.approx(fitted.tail_concentration(q[:5]).lower)


@pytest.mark.parametrize("name", AWKWARD_NAMES)
@pytest.mark.slow
def test_names_stay_text(name):
    data = v_pair(100).rename(columns={"x": name}).assign(z=np.arange(100) % 7)
    fitted = fit(data, [name, "y"], margins="uniform")
    for figure in (
        fitted.plot_diagnostics(),
        fitted.plot("surface").figure,
        lc.compare({name: fitted}).plot(),
        lc.plot_pairwise(lc.pairwise(data)).figure,
        lc.MultivariateLancasterCopula.fit(data).plot(),
    ):
        assert any(name in text for text in drawn_text(figure))


@pytest.mark.parametrize("orders", [[(1, 1), (4, 2)], *slow([1, 2, 6])])
def test_compared_densities_share_one_colour_scale(orders):
    figure = lc.compare_orders(v_pair(300), orders=orders, margins="uniform").plot()
    panels = [ax for ax in figure.axes if ax.get_title().startswith("N = ")]
    assert len(panels) == len(orders)
    assert len({tuple(ax.collections[0].levels) for ax in panels}) == 1
    assert sum("(best)" in text for text in drawn_text(figure)) == 1


def test_refusals(monkeypatch):
    fitted = fit(normal_pair(50), method="maxent")
    with pytest.raises(lc.ArgumentError, match="Did you mean 'contour'"):
        fitted.plot("contours")
    with pytest.raises(lc.ArgumentError, match="no LSCV"):
        fitted.plot("lscv")
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(lc.MissingDependencyError, match="pip install matplotlib"):
        fitted.plot()


@pytest.fixture(scope="module")
def normal():
    return fit(normal_pair(2000), family="gaussian", distributions=stats.norm())


def test_contours_in_the_datas_units_hold_their_probabilities(normal):
    ax, r = normal.plot(scale="data"), normal.params.item()
    assert len(ax.collections[0].get_offsets()) == 2000
    for line, inside in zip(ax.collections[1:], (0.5, 0.9, 0.99), strict=True):
        x, y = line.get_paths()[0].vertices.T
        distances = (x * x - 2 * r * x * y + y * y) / (1 - r * r)
        assert stats.chi2.cdf(distances, 2) == pytest.approx(
            inside, abs=0.01 * (1 - inside) + 0.002
        )


def test_curves_in_the_datas_units_hold_the_answers(normal):
    line = normal.plot_return_curves([1, 2], 100, "or").lines[1]
    assert np.array_equal(line.get_xydata(), normal.return_curve(2, 100, "or"))
    y, x = normal.plot_predictions("mean", column="x").lines[0].get_data()
    assert x == pytest.approx(normal.params.item() * y, abs=1e-6)


def test_checks_of_a_tail():
    data = normal_pair(1000)
    tailed = fit(data, distributions=lc.tails(0.9, 0.1)).distributions["x"]
    model, sample = tailed.plot(side="lower").lines[1].get_data()
    assert sample[0] == data.x.min()
    assert model[0] == pytest.approx(tailed.ppf(0.5 / 1000))
    assert np.array_equal(
        tailed.plot("threshold").lines[0].get_ydata(), tailed.thresholds()["shape"]
    )


@pytest.mark.parametrize("name", [AWKWARD_NAMES[2], *slow(*AWKWARD_NAMES[:2], *AWKWARD_NAMES[3:])])
def test_names_stay_text_in_the_datas_units(name):
    fitted = fit(normal_pair(200).rename(columns={"x": name}), distributions="smooth")
    for ax in (
        fitted.plot(scale="data"),
        fitted.plot_predictions(),
        fitted.distributions[name].plot(),
    ):
        assert any(name in text.replace("\\$", "$") for text in drawn_text(ax.figure))


def test_the_colours_reach_the_peak_and_are_centred_on_independence():
    copula = lc.family("gumbel", 1.3)
    levels = copula.plot().collections[0].levels
    assert levels[-1] > copula.pdf(0.998, 0.998) / 2
    middle = levels.searchsorted(1)
    assert levels[middle - 1] * levels[middle] == pytest.approx(1, abs=0.01)


def test_line_contours_lie_where_the_density_has_their_level():
    copula, levels = lc.family("clayton", 1), [0.5, 1.5, 3]
    drawn = copula.plot("lines", levels=levels).collections[0]
    for level, path in zip(levels, drawn.get_paths(), strict=True):
        assert np.median(copula.pdf(path.vertices)) == pytest.approx(level, rel=0.01)
    assert len(copula.plot(levels=5).collections[0].levels) == 5
    for bad in ([2, 1], [0, 1], 1, "many"):
        with pytest.raises(lc.ArgumentError, match="levels"):
            copula.plot(levels=bad)


def test_normal_scores_show_the_tails():
    outer = lc.family("independence").plot("lines", scale="normal").collections[0].get_paths()[0]
    assert stats.chi2.sf(np.sum(outer.vertices**2, axis=1), 2).max() < 0.001


def test_the_tail_band_holds_a_true_model_and_not_a_wrong_one():
    def share_inside(family):
        ax = fit(clayton_pair(3000, 2), family=family).plot("tails")
        assert ax.get_xscale() == "logit"
        corners = ax.collections[0].get_paths()[0].vertices
        bands = [(y, corners[corners[:, 0] == x, 1]) for x, y in ax.lines[1].get_xydata()]
        return np.mean([band.min() <= y <= band.max() for y, band in bands])

    assert share_inside("clayton") > 0.9 > 0.5 > share_inside("gumbel")


def test_tied_rows_are_drawn_as_their_segments_and_cells():
    data = normal_pair(200).assign(x=lambda table: table.x > 0)
    share = 1 - data.x.mean()
    segments = np.array(fit(data, family="gaussian").plot("data").collections[-1].get_segments())
    assert np.unique(segments[:, :, 0], axis=0) == pytest.approx(np.array([[0, share], [share, 1]]))
    cells, circles = fit(data > 0, family="gaussian").plot("data").collections[-2:]
    counts = (data > 0).value_counts().sort_index().to_numpy()
    assert len(cells.get_paths()) == 4
    assert circles.get_sizes() / circles.get_sizes().sum() == pytest.approx(counts / 200)


def test_a_censored_row_reaches_the_edge():
    ax = fit(censored_pair(200), events=EVENTS, family="gaussian").plot("data")
    (lines,) = (one for one in ax.collections if one.get_label().startswith("one value"))
    assert np.max(lines.get_segments(), axis=(1, 2)) == pytest.approx(1)


@pytest.mark.parametrize(
    "name", ["x", "yearly spending on outpatient care, in dollars of 1967 " * 2]
)
@pytest.mark.slow
def test_no_label_is_clipped(name):
    data = v_pair(150).assign(z=np.arange(150) % 7).set_axis([name, name + "2", "z"], axis=1)
    fitted = fit(data.iloc[:, :2], N=(2, 2), distributions="smooth")
    axes = [fitted.plot(kind) for kind in ("contour", "lines", "surface", "tails", "theta")]
    axes += [fitted.plot_predictions(), lc.plot_pairwise(lc.pairwise(data))]
    vine, orders = lc.LancasterVine.fit(data), lc.compare_orders(data.iloc[:, :2], orders=[1, 2])
    figures = [fitted.plot_diagnostics(), orders.plot(), vine.plot(), vine.plot("pairs")]
    for at, figure in enumerate([*(ax.figure for ax in axes), *figures]):
        figure.canvas.draw()
        texts = [ax.title for ax in figure.axes]
        texts += [axis.label for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)]
        corners = np.vstack(
            [text.get_window_extent().corners() for text in texts if text.get_text()]
        )
        assert (corners >= 0).all() and (corners <= figure.bbox.size).all(), at


def test_dependence_along_a_label_is_a_point_for_each_group():
    rng = np.random.default_rng(0)
    table = normal_pair(600).assign(
        region=rng.choice(["north", "south", "west"], 600),
        sex=rng.choice(["f", "m"], 600),
        age=rng.random(600),
    )
    model = lc.VaryingCopula.from_formula("x + y ~ region + sex + age", table, family="gaussian")
    ax = model.plot(along="region", by="sex", at={"age": 0.3})
    regions = [label.get_text() for label in ax.get_xticklabels()]
    assert sorted(regions) == ["north", "south", "west"]
    points = {line.get_label(): line.get_ydata() for line in ax.lines}
    expected = model.dependence({"region": regions, "sex": "m", "age": 0.3}).tau
    assert points["sex = m"] == pytest.approx(expected.to_numpy())
    assert "at age = 0.3" in ax.get_title()
    titles = [panel.get_title() for panel in model.plot("contours", along="region").axes[:3]]
    assert [title.splitlines()[0] for title in titles] == [f"region = {one}" for one in regions]
