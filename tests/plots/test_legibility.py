"""Plots can be read: at many columns, with long tails, and with ties and censoring."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lancopula as lc
from tests.kinds import KINDS, rows
from tests.support import EVENTS, assert_readable, censored_pair, fit, normal_pair, slow

pytestmark = pytest.mark.filterwarnings("ignore::lancopula.LancopulaWarning")


def assert_apart_and_within(figure, texts):
    figure.canvas.draw()
    boxes = [text.get_window_extent() for text in texts]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    corners = np.vstack([box.corners() for box in boxes])
    assert (corners >= 0).all() and (corners <= figure.bbox.size).all()
    assert min(text.get_fontsize() for text in texts) >= 7


def chain(count):
    values = np.random.default_rng(0).normal(size=(200, count)).cumsum(axis=1)
    names = [f"a long name for column {at}" for at in range(count)]
    return pd.DataFrame(values * (-1) ** np.arange(count), columns=names)


def test_a_screen_of_42_columns_is_legible_and_signed():
    table = lc.pairwise(chain(42))
    ax = lc.plot_pairwise(table)
    assert_apart_and_within(ax.figure, ax.get_xticklabels() + ax.get_yticklabels())
    names = [label.get_text() for label in ax.get_yticklabels()]
    drawn = pd.DataFrame(ax.images[0].get_array(), names, names)
    expected = table["strength"] * np.sign(table["rho_s"])
    assert [drawn[x][y] for x, y in zip(table.x, table.y, strict=True)] == expected.tolist()
    assert (expected < -0.9).any()


@pytest.mark.parametrize("structure", [None, "cvine"])
def test_the_trees_of_15_columns_are_legible(structure):
    vine = lc.LancasterVine.fit(chain(15), family="gaussian", structure=structure, truncate=3)
    figure = vine.plot()
    assert_apart_and_within(figure, [text for ax in figure.axes for text in ax.texts])
    taus = {f"{tau:.2f}" for tau in vine.edges.query("tree == 1")["tau"]}
    assert {text.get_text() for text in figure.axes[0].texts} == taus | set(vine.columns)


def scales(ax):
    assert_readable(ax.figure)
    return ax.get_xscale(), ax.get_yscale()


def test_a_long_tail_gets_a_log_axis_and_the_user_can_choose():
    data = normal_pair(500)
    fitted = fit(data.assign(x=np.exp(1.5 * data.x), y=data.y + 10), family="gaussian")
    plots = [
        lambda **log: fitted.plot(scale="data", **log),
        lambda **log: fitted.plot_predictions(**log),
        lambda **log: fitted.plot_return_curves(1, 10, **log),
    ]
    for plot in plots:
        assert scales(plot()) == ("log", "linear")
        assert scales(plot(log=False)) == ("linear", "linear")
        assert scales(plot(log=True)) == ("log", "log")
        assert scales(plot(log=["y"])) == ("linear", "log")
    assert scales(fitted.distributions["x"].plot()) == ("log", "log")
    assert scales(fitted.distributions["y"].plot()) == ("linear", "linear")


def test_zeros_stay_on_a_log_axis_and_negative_values_are_refused():
    data = normal_pair(500)
    fitted = fit(data.assign(x=np.exp(1.5 * data.x) * (data.x > -1)), family="gaussian")
    ax = fitted.plot_predictions()
    assert scales(ax) == ("symlog", "linear") and ax.get_xlim()[0] < 0
    with pytest.raises(lc.ArgumentError, match="'y' cannot be logarithmic"):
        fitted.plot_predictions(log=True)
    with pytest.raises(lc.ArgumentError, match="'y' cannot be logarithmic"):
        fitted.distributions["y"].plot(log=True)
    with pytest.raises(lc.ArgumentError, match="'z'"):
        fitted.plot_predictions(log="z")
    with pytest.raises(lc.ArgumentError, match="log"):
        fitted.plot(log=True)


def test_on_log_axes_a_lognormal_pair_has_the_ellipses_of_a_normal_one():
    fitted = fit(np.exp(normal_pair(2000)), family="gaussian", distributions=stats.lognorm(1))
    r = fitted.params.item()
    lines = fitted.plot(scale="data").collections[1:]
    for line, inside in zip(lines, (0.5, 0.9, 0.99), strict=True):
        x, y = np.log(line.get_paths()[0].vertices.T)
        distances = (x * x - 2 * r * x * y + y * y) / (1 - r * r)
        assert stats.chi2.cdf(distances, 2) == pytest.approx(inside, abs=0.01)


def test_tied_rows_make_larger_marks():
    data = normal_pair(500).round()
    marks = fit(data, family="gaussian").plot_predictions().collections[0]
    counts = data.value_counts()[list(map(tuple, marks.get_offsets().data))]
    assert counts.sum() == 500
    assert stats.spearmanr(counts, marks.get_sizes())[0] == pytest.approx(1)


def test_nothing_is_drawn_as_data_past_the_last_event():
    table = censored_pair(400)
    for name, flag in EVENTS.items():
        end = table[name].quantile(0.6)
        table[flag] = table[flag] * (table[name] < end)
        table[name] = table[name].clip(upper=end)
    fitted = fit(table, events=EVENTS, family="gaussian")
    last = {name: table[name][table[flag] > 0].max() for name, flag in EVENTS.items()}
    reached = min(fitted.distributions[name].cdf(value) for name, value in last.items())
    q, seen = fitted.plot("tails").lines[1].get_data()
    assert np.array_equal(np.isfinite(seen), q <= reached) and reached < 0.7
    for line in fitted.plot_predictions([0.2, 0.9]).lines:
        assert not (line.get_ydata() > last["b"]).any()
    marks = fitted.distributions["a"].plot().lines[1].get_xdata()
    assert set(marks) == set(table["a"][table["a_seen"] == 0])


def test_a_curve_along_a_covariate_has_a_rug_unless_the_rows_were_left_out(tmp_path):
    data = normal_pair(200).assign(t=np.random.default_rng(1).random(200) ** 2)
    fitted = lc.VaryingCopula.from_formula("x + y ~ t", data, family="gaussian")
    rug = np.array(fitted.plot().collections[1].get_segments())[:, 0, 0]
    assert sorted(rug) == sorted(data.t)
    fitted.save(tmp_path / "shared.json", data=False)
    assert len(lc.load(tmp_path / "shared.json").plot().collections) == 1


@pytest.mark.parametrize(
    "kind", ["vine", "varying", *slow(*sorted(set(KINDS) - {"vine", "varying"}))]
)
def test_every_kind_of_fit_has_diagnostics_of_its_copula_and_its_columns(kind):
    fitted = KINDS[kind](rows())
    figure = fitted.plot_diagnostics()
    assert_readable(figure)
    titles = [ax.get_title().replace("\n", " ") for ax in figure.axes if ax.get_title()]
    assert len(titles) >= len(fitted.columns) + 3
    for name, title in zip(fitted.columns, titles[-len(fitted.columns) :], strict=True):
        assert name in title


def test_a_vines_check_of_pairs_holds_the_samples_correlations_and_shows_a_wrong_model():
    data = chain(4)
    expected = data.corr("spearman").to_numpy()[np.triu_indices(4, 1)]
    for truncate, is_right in ((None, True), (0, False)):
        vine = lc.LancasterVine.fit(data, family="gaussian", truncate=truncate)
        model, sample = vine.plot_diagnostics(data.columns[:1]).axes[0].lines[1].get_data()
        assert list(sample) == pytest.approx(expected)
        assert (np.abs(model - sample).max() < 0.06) == is_right


def test_the_groups_of_a_varying_copula_share_one_colour_scale():
    data = pd.concat([normal_pair(300, r).assign(g=f"r {r}") for r in (0, 0.8)])
    figure = lc.VaryingCopula.from_formula("x + y ~ g", data, family="gaussian").plot_diagnostics()
    lowest, highest = (ax for ax in figure.axes if ax.get_title().startswith("Rows of"))
    assert np.array_equal(lowest.collections[0].levels, highest.collections[0].levels)


def test_the_line_of_the_coefficients_is_at_independence():
    line = fit(normal_pair(200), family="gumbel").plot("coefficients").lines[0]
    assert list(line.get_xdata()) == [1, 1]
