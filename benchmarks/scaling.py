"""Every public call at its usual size and at ten times that: python -m benchmarks.scaling [words]

The usual size is 1,000 rows, both to fit and to ask about. It lists the calls that are slow or grow
fast, and whether they show progress. Words choose the calls that hold one.
"""

import argparse
import inspect
import io
import pickle
import tempfile
import warnings
from contextlib import redirect_stderr
from functools import cache, cached_property, partial
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import pyplot
from scipy import stats

import lancopula as lc
from benchmarks.common import TINY, TINY_HELP, few, print_table, seconds, seeded
from benchmarks.vines import factors
from lancopula import sklearn

USUAL_ROWS = 1000
LISTED_SECONDS = 0 if TINY else 0.5
# A quicker call is listed if it grows by more than this, and is long enough to be timed.
LISTED_GROWTH = 15
TIMEABLE_SECONDS = 0.03
PAIR, MANY = ["a", "b"], ["a", "b", "c", "d", "e"]
pair = lc.LancasterCopula.fit
vine = lc.LancasterVine.fit


@cache
def table(rows):
    rng = seeded("scaling", rows)
    frame = pd.DataFrame(factors(10 * USUAL_ROWS, 6)[:rows], columns=[*MANY, "x"])
    visit = rng.standard_normal((2, rows))
    return frame.assign(
        count=rng.poisson(np.exp(frame.b.clip(-3, 3))),
        label=pd.Categorical(np.digitize(frame.c, [-0.2, 0.3]).astype(str)),
        seen=frame.a < visit[0] + 0.5,
        start=np.floor(4 * frame.a + visit[1] % 1) - visit[1] % 1,
        end=lambda known: known.start + 1,
    )


def with_gaps(rows, columns):
    return rows.assign(**rows[columns].mask(seeded("gaps").random(rows[columns].shape) < 0.1))


MODELS = {
    "series": lambda rows: pair(rows, PAIR),
    "maxent": lambda rows: pair(rows, PAIR, method="maxent", distributions="smooth"),
    "ensemble": lambda rows: pair(rows, PAIR, method="ensemble", distributions="auto"),
    "family": lambda rows: pair(rows, PAIR, family="gumbel", distributions="t"),
    "censored": lambda rows: pair(rows, PAIR, method="maxent", events={"a": "seen"}),
    "visits": lambda rows: pair(rows, ["start", "b"], method="maxent", until={"start": "end"}),
    "counts": lambda rows: lc.LancasterCopula.from_formula(
        "a + count ~ x", rows, distributions={"count": "negbin"}
    ),
    "varying": lambda rows: lc.VaryingCopula.from_formula("a + b ~ s(x)", rows),
    "vine": lambda rows: vine(rows, MANY),
    "ensemble vine": lambda rows: vine(rows, MANY, method="ensemble"),
    "mixed vine": lambda rows: vine(rows, ["a", "d", "label", "count"]),
    "vine with gaps": lambda rows: vine(with_gaps(rows, MANY), MANY, missing="keep"),
    "multivariate": lambda rows: lc.MultivariateLancasterCopula.fit(rows, MANY[:4]),
}


def arguments(fit, rows, folder):
    """For each method that needs any, or takes a size. Resamples are the fewest allowed."""
    names = list(fit.columns)
    first, last = names[0], names[-1]
    u = seeded("points").random((len(rows), len(names)))
    levels = {name: rows[name].quantile(0.9) for name in (first, last)}
    at = {"x": 0.1} if isinstance(fit, lc.VaryingCopula) else None
    found = dict.fromkeys(
        ("pdf", "logpdf", "cdf", "sf", "hfunc1", "hfunc2", "hinv1", "hinv2"), (u,)
    )
    found |= dict.fromkeys(("rosenblatt", "inverse_rosenblatt"), (u,))
    found |= dict.fromkeys(("predict", "predict_proba", "log_density", "score"), (rows,))
    found |= dict.fromkeys(("rvs", "simulate"), (10 * len(rows),))
    found |= dict.fromkeys(("tail_concentration", "quantile"), ([0.01, 0.05, 0.5],))
    return (
        found
        | {
            "impute": (with_gaps(rows, names),),
            "probability": ({last: lc.above(levels[last])}, rows.drop(columns=last)),
            "exceedance": (levels,),
            "return_period": (levels, 10),
            "return_curve": (100, 10),
            "plot_return_curves": ([10, 100], 10),
            "expect": (lambda draws: (draws[first] + draws[last]).clip(0, 5),),
            "risk": (dict.fromkeys(levels, 1),),
            "simulation_error": (lambda one: one.exceedance(levels),),
            "with_margins": [stats.norm()] * len(names),
            "bivariate": (first, last),
            "pair": (0,),
            "at": (at,),
            "save": (Path(folder, "fit.json"),),
        }
        | ({"dependence": (rows,)} if at else {})
    )


def members(fit, rows, folder):
    """Each public method and property, as a function of a fit that has not been used."""
    given = arguments(fit, rows, folder)
    for name in dir(type(fit)):
        member = inspect.getattr_static(fit, name)
        if name.startswith("_") or isinstance(member, classmethod):
            continue
        if isinstance(member, property | cached_property):
            yield name, lambda fit, name=name: getattr(fit, name)
        elif name == "bootstrap":
            yield "bootstrap(19).bse", lambda fit: fit.bootstrap(19, 0).bse
            yield "interval", lambda fit: fit.bootstrap(19, 0).interval(lambda one: one.df_model)
        elif callable(member):
            yield name, lambda fit, name=name: getattr(fit, name)(*given.get(name, ()))
    yield "predict, mean", lambda fit: fit.predict(rows, "mean", column=fit.columns[0])
    yield "impute, 2 draws", lambda fit: fit.impute(*given["impute"], 2)
    yield "simulate, given", lambda fit: fit.simulate(len(rows), {fit.columns[0]: lc.above(0.5)})
    yield "load", lambda _: lc.load(*given["save"])
    for name in ("plot", "thresholds"):
        yield f"distribution's {name}", lambda fit, name=name: getattr(first_column(fit), name)()


def first_column(fit):
    return fit.distributions[fit.columns[0]]


def functions(rows):
    numbers = rows[MANY]
    yield "pairwise", lambda: lc.plot_pairwise(lc.pairwise(numbers))
    yield "compare_orders", lambda: lc.compare_orders(rows, PAIR)
    yield "compare_families", lambda: lc.compare_families(rows, PAIR)
    yield "compare", lambda: lc.compare({"a": pair(rows, PAIR), "b": pair(rows, PAIR, N=2)})
    yield "test_equal", lambda: lc.test_equal(rows, PAIR, by="label")
    for name in lc.families("all").index:
        yield f"fit, family={name}", partial(pair, rows, PAIR, family=name)
    for name, y, method in (
        ("VineRegressor", [rows.x], "predict"),
        ("VineClassifier", [rows.label], "predict_proba"),
        ("VineDensity", [], "score_samples"),
        ("VineImputer", [], "transform"),
    ):
        made = getattr(sklearn, name)()
        yield name, lambda m=made, y=y, method=method: getattr(m.fit(numbers, *y), method)(numbers)


def timed(work):
    """None if the model refuses the call."""
    with redirect_stderr(io.StringIO()) as shown:
        try:
            time = seconds(work)
        except lc.LancopulaError:
            return None
        finally:
            pyplot.close("all")
    return SimpleNamespace(seconds=time, has_bar=bool(shown.getvalue()))


def calls(rows, folder):
    yield from few(functions(rows), 1) if TINY else functions(rows)
    for model, make in few(MODELS.items(), 1):
        yield f"{model}: fit", partial(make, rows)
        with redirect_stderr(io.StringIO()):
            stored = pickle.dumps(make(rows))
        for name, call in members(pickle.loads(stored), rows, folder):
            yield f"{model}: {name}", partial(call, pickle.loads(stored))


def main(words):
    found = []
    for size in (100, 200) if TINY else (USUAL_ROWS, 10 * USUAL_ROWS):
        with tempfile.TemporaryDirectory() as folder:
            chosen = (one for one in calls(table(size), folder) if any(w in one[0] for w in words))
            found.append({name: timed(work) for name, work in chosen})
    times = {name: (usual, found[1][name]) for name, usual in found[0].items()}
    times = {name: both for name, both in times.items() if all(both)}
    rows = [
        [
            name,
            f"{usual.seconds:.2f}",
            f"{large.seconds:.2f}",
            f"{large.seconds / usual.seconds:.1f}",
        ]
        + ["yes" if max(usual, large, key=lambda run: run.seconds).has_bar else "no"]
        for name, (usual, large) in times.items()
        if max(usual.seconds, large.seconds) > LISTED_SECONDS
        or large.seconds > max(LISTED_GROWTH * usual.seconds, TIMEABLE_SECONDS)
    ]
    header = ["call", "seconds", "at ten times the rows", "growth", "bar"]
    print_table(f"The slow ones among {len(times)} calls", header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--tiny", action="store_true", help=TINY_HELP)
    matplotlib.use("Agg")
    warnings.simplefilter("ignore")
    main(parser.parse_args().words)
