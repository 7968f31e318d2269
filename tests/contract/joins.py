"""The other ways to a fit's answers: `at`, its joint distribution, its likelihood and resamples."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PathCollection

import lancopula as lc
from tests.contract.grid import PAIRS
from tests.contract.trial import reloaded
from tests.contract.truth import as_numbers
from tests.support import VisibleText, assert_readable

assert_equal = pd.testing.assert_frame_equal


def check_at(trial):
    """Covariates mean the same in `at` as among the conditions or the columns."""
    model = trial.model
    at = trial.at
    rows = trial.rows(3)
    bare = rows.drop(columns=list(at))
    if not at:
        for ask in (
            lambda: model.simulate(3, at={"t": 0}),
            lambda: model.risk({"x": 1}, at={"t": 0}),
            lambda: model.predict(rows, column="y", at={"t": 0}),
            lambda: model.log_density(rows, at={"t": 0}),
            lambda: model.quantile(0.5, at={"t": 0}),
        ):
            with pytest.raises(lc.ArgumentError, match="this fit has none"):
                ask()
        return
    given = trial.given("range")
    assert_equal(model.simulate(9, given, rng=0, at=at), model.simulate(9, given | at, rng=0))
    assert_equal(model.risk({"x": 1}, 0.8, rng=0, at=at), model.risk({"x": 1}, 0.8, at, rng=0))
    predicted = model.predict(rows, column="y")
    densities = model.log_density(rows)
    for table in (bare, bare.assign(t=-1.0)):
        assert model.predict(table, column="y", at=at).equals(predicted)
        assert model.log_density(table, at=at).equals(densities)
    own = {name: one.ppf(0.7, at=at) for name, one in model.distributions.items()}
    assert model.quantile(0.7, at=at).to_dict() == pytest.approx(own)


def assert_same_answers(trial, other):
    model = trial.model
    at = trial.at
    # The training rows have any flags of censoring.
    rows = trial.table[:6] if trial.case.kind in ("censored", "visits") else trial.rows(3)
    event = {"y": trial.above(trial.limit(0.6))}
    given = trial.given("value")
    assert other.probability(event, given) == pytest.approx(model.probability(event, given))
    assert_equal(other.simulate(9, rng=0), model.simulate(9, rng=0))
    assert_equal(other.quantile([0.3], at=at), model.quantile([0.3], at=at))
    assert_equal(other.predict(rows, [0.4], column="y"), model.predict(rows, [0.4], column="y"))
    assert other.log_density(rows).tolist() == pytest.approx(model.log_density(rows).tolist())


def check_joint(trial):
    model = trial.model
    joint = model.joint
    at = trial.at
    assert joint.names == model.columns
    assert_same_answers(trial, joint)

    rows = trial.rows(3)[list(model.columns)]
    points = as_numbers(rows).to_numpy()
    assert joint.rvs(3, 7, at=at) == pytest.approx(points)
    logs = model.log_density(rows, at=at).to_numpy()
    assert joint.logpdf(points, at=at) == pytest.approx(logs)
    assert joint.logpdf(rows, at=at).tolist() == pytest.approx(logs)
    masses = [one.pmf(rows[name], at=at) for name, one in model.distributions.items()]
    assert joint.pmf(points, at=at) == pytest.approx(np.exp(logs) * np.all(masses, axis=0))

    limit = trial.limit(0.6)
    corner = np.full((1, len(model.columns)), limit)
    for function, side in ((joint.cdf, lc.below), (joint.sf, lc.above)):
        event = dict.fromkeys(model.columns, side(trial.label(limit)))
        found = function(corner, at=at or None).item()
        assert found == pytest.approx(model.probability(event, at=at), rel=1e-6)


def check_own_margins(trial):
    model = trial.model
    assert_same_answers(trial, model.with_margins(*model.distributions.values()))


def check_canonical(trial):
    """The population's copula is Gaussian, so its first correlation is its own r."""
    model = trial.model
    if trial.case.model == "varying":
        copula = model.at(trial.at)
    else:
        copula = model.bivariate("x", "y") if len(trial.others) > 1 else model
    found = copula.canonical(2, tail=0.01)
    u, v = copula.rvs(20_000, rng=0).T
    reached = np.mean(found.left(u) * found.right(v), axis=0)
    assert reached == pytest.approx(found.correlations, abs=0.04)
    if not trial.is_discrete:
        true = trial.population.correlation(np.array(trial.at.get("t", 0)))
        assert found.correlations[1] == pytest.approx(true, abs=0.15)


def check_diagnostics(trial):
    table = trial.model.diagnostics
    summary = trial.model.summary()
    text = VisibleText(summary.as_html()).text
    assert list(table) == ["code", "column", "message"]
    assert bool(summary.extra_txt) == bool(len(table))
    assert all(message in text for message in table["message"])
    assert max(map(len, (summary.extra_txt or "").split("\n"))) <= 80
    assert set(table["column"]) <= {None, *trial.model.columns}
    assert_equal(table, trial.fresh.diagnostics)


def check_plot_diagnostics(trial):
    figure = trial.model.plot_diagnostics()
    assert_readable(figure)
    titles = " ".join(ax.get_title() for ax in figure.axes)
    assert all(str(name) in titles for name in trial.model.columns)


def plots_in_units(trial):
    """Each takes `log`, and returns the axes whose first scale is that of x."""
    model = trial.model
    if trial.case.model == "vine" and trial.case.kind not in ("censored", "visits"):
        yield lambda log: model.plot("columns", columns=["x"], log=log).axes[0]
    if not trial.case.refusal("return_curve"):
        yield lambda log: model.plot_return_curves(1, 8, at=trial.at, log=log)
    if trial.case.model in PAIRS:
        yield lambda log: model.plot_predictions(at=trial.at, log=log)
        yield lambda log: model.plot(scale="data", log=log)


def check_log_axes(trial):
    """A log axis holds every row that a linear one does. Labels and negative values refuse it."""
    has_labels = trial.case.kind in ("binary", "ordered")
    for plot in plots_in_units(trial):
        linear = plot(False)
        assert linear.get_xscale() == "linear"
        if has_labels or trial.table["x"].min() < 0:
            with pytest.raises(lc.ArgumentError, match="'x' cannot be logarithmic"):
                plot(["x"])
            continue
        ax = plot(["x"])
        assert_readable(ax.figure)
        assert ax.get_xscale() in ("log", "symlog")
        assert ax.get_yscale() == "linear"
        marks = marks_across(ax)
        assert marks == marks_across(linear)
        low, high = ax.get_xlim()
        assert all(low <= mark <= high for mark in marks)


def marks_across(ax):
    scatters = [one for one in ax.collections if isinstance(one, PathCollection)]
    return [x for one in scatters for x, _ in one.get_offsets().tolist()]


def check_joint_likelihood(trial):
    model = trial.model
    case = trial.case
    is_parametric = case.kind not in ("continuous", "tied", "tails")
    if not is_parametric or (case.kind in ("censored", "visits") and "plain" in case):
        assert [model.joint_llf, model.joint_aic, model.joint_bic] == [None, None, None]
        return
    if refusal := case.refusal("joint_llf"):
        with pytest.raises(refusal.error, match=refusal.message):
            model.joint_llf  # noqa: B018
        return
    weights = None if case.weights == "unweighted" else trial.table["weight"]
    mean = np.average(model.log_density(trial.table), weights=weights)
    assert model.joint_llf == pytest.approx(model.nobs * mean)
    estimated = sum(one.bse.notna().sum() for one in model.distributions.values())
    # A smooth has fewer degrees of freedom than coefficients.
    if case.model != "varying" and case.covariates != "own formulas":
        count = model.joint_aic / 2 + model.joint_llf
        assert count >= model.df_model + estimated - 0.01
    assert reloaded(model, data=False).joint_bic == pytest.approx(model.joint_bic)


def check_multiple_imputation(trial):
    """Copies differ, and their cells follow the model's own draws given the rest of the row."""
    known = trial.given("value")
    rows = pd.DataFrame(known, range(300)).assign(y=np.nan)
    first, second = trial.model.impute(rows, draws=2, rng=0, progress=False)
    assert_equal(first[list(known)], rows[list(known)])
    assert not first["y"].equals(second["y"])
    filled = pd.concat([first["y"], second["y"]], ignore_index=True)
    limit = trial.limit(0.6)
    share = (as_numbers(filled) > limit).mean()
    assert share == pytest.approx((trial.draws("value")["y"] > limit).mean(), abs=0.15)


def check_bootstrap(trial):
    """Resamples differ, and stay near the fit."""
    event = {name: trial.above(trial.limit(0.5)) for name in "xy"}
    chances = []

    def chance(model):
        chances.append(model.probability(event, at=trial.at))
        return chances[-1]

    if refusal := trial.case.refusal("bootstrap"):
        with pytest.raises(refusal.error, match=refusal.message):
            trial.model.bootstrap(19, rng=0, progress=False)
        return
    trial.model.bootstrap(19, rng=0, progress=False).interval(chance)
    assert len(set(chances)) >= 10
    own = trial.model.probability(event, at=trial.at)
    assert np.array(chances) == pytest.approx(own, abs=0.12)
