"""`n_jobs` changes no result, and progress, warnings and Ctrl-C work under it."""

import os
import re
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import lancopula as lc
from lancopula.core.diagnostics import muted, recording, warn
from lancopula.core.parallel import Workers
from lancopula.core.quiet import ignoring


def make_table():
    rng = np.random.default_rng(3)
    values = rng.standard_normal((4, 200)) + rng.standard_normal(200)
    table = pd.DataFrame(values.T, columns=list("abcx"))
    return table.assign(count=rng.poisson(np.exp(table.c / 3)), group=np.arange(200) % 2)


TABLE = make_table()
THREE = TABLE[["a", "b", "count"]]


def pair(**options):
    return lc.LancasterCopula.fit(TABLE, ["a", "b"], **options)


def varying():
    return lc.VaryingCopula.from_formula("a + b ~ 1", TABLE, "x", family="gaussian")


def counts():
    return lc.LancasterCopula.from_formula(
        "a + count ~ x", TABLE, distributions={"count": "poisson"}, family="gaussian"
    )


def vine_figures(data=THREE, **options):
    vine = lc.LancasterVine.fit(data, **options)
    return np.r_[vine.edges[["tau", "llf", "df_model"]].to_numpy().ravel(), vine.rvs(5, 0).ravel()]


def compared(**jobs):
    fits = {"series": pair(), "frank": pair(family="frank")}
    return lc.compare(fits, **jobs).table.select_dtypes("number")


def outcome(result):
    return [result.statistic, result.pvalue]


CALLS = {
    "vine": vine_figures,
    "ensemble vine": lambda **jobs: vine_figures(method="ensemble", **jobs),
    "vine of families": lambda **jobs: vine_figures(family=["gumbel", "frank"], **jobs),
    "vine with gaps": lambda **jobs: vine_figures(
        THREE.mask(np.arange(600).reshape(200, 3) % 11 == 0), missing="keep", **jobs
    ),
    "bootstrap": lambda **jobs: pair().bootstrap(99, 0, **jobs).draws,
    "bootstrap of a regression": lambda **jobs: counts().bootstrap(19, 0, **jobs).draws,
    "bootstrap of a varying copula": lambda **jobs: varying().bootstrap(19, 0, **jobs).draws,
    "interval": lambda **jobs: (
        lc.LancasterVine.fit(THREE).bootstrap(19, 0, **jobs).interval(lambda fit: fit.edges.tau)
    ),
    "band": lambda **jobs: pair(N=2).bootstrap(19, 0, **jobs).cdf_band([0.2, 0.5], [0.3, 0.6]),
    "pairwise": lambda **jobs: lc.pairwise(TABLE, **jobs).select_dtypes("number"),
    "compare_families": lambda **jobs: (
        lc.compare_families(TABLE, ["a", "b"], families=["gaussian", "joe", "bb1"], **jobs).table
    ),
    "compare": compared,
    "test_fit": lambda **jobs: outcome(pair().test_fit(999, 0, **jobs)),
    "test_lancaster": lambda **jobs: outcome(pair().test_lancaster(999, 0, **jobs)),
    "test_symmetry": lambda **jobs: outcome(pair().test_symmetry(999, 0, **jobs)),
    "test_independence": lambda **jobs: outcome(counts().test_independence(999, 0, **jobs)),
    "test_constant": lambda **jobs: outcome(varying().test_constant(999, 0, **jobs)),
    "test_equal": lambda **jobs: outcome(
        lc.test_equal(TABLE, ["a", "b"], by="group", rng=0, **jobs)
    ),
}


def assert_same(found, expected):
    np.testing.assert_array_equal(np.asarray(found, float), np.asarray(expected, float))


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_workers_give_the_same_result(call, monkeypatch):
    used = []
    real = Workers._from_workers
    monkeypatch.setattr(Workers, "_from_workers", lambda *given: used.append(1) or real(*given))
    expected = call()
    assert not used
    assert_same(call(n_jobs=2), expected)
    assert used
    with joblib.parallel_config("threading", n_jobs=3):
        assert_same(call(), expected)


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize(
    "config",
    [
        {"n_jobs": 1},
        {"n_jobs": 2, "backend": "threading"},
        {"n_jobs": 2, "backend": "loky", "inner_max_num_threads": 2},
    ],
)
def test_a_task_has_one_blas_thread_and_the_callers_are_restored(config):
    def after_a_nested_call(_):
        lc.pairwise(THREE, n_jobs=1)
        return blas_threads()

    pair()
    with threadpool_limits(2, "blas"), joblib.parallel_config(**config):
        assert blas_threads() == {2}
        assert Workers(None).map(after_a_nested_call, range(4), "tasks") == [{1}] * 4
        with pytest.raises(ZeroDivisionError):
            Workers(None).map(lambda number: 1 / number, range(4), "tasks")
        assert blas_threads() == {2}


def process_ids(**jobs):
    found = pair().bootstrap(19, 0, **jobs).interval(lambda fit: os.getpid())
    return {found.lower.item(), found.upper.item()}


def test_the_work_is_done_in_other_processes():
    assert process_ids() == {os.getpid()}
    assert process_ids(n_jobs=2) != {os.getpid()}
    with joblib.parallel_config("multiprocessing", n_jobs=2):
        assert process_ids() == {os.getpid()}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_every_call_runs_on_a_dask_cluster():
    import dask.dataframe as dd

    expected = {name: call() for name, call in CALLS.items()}
    vine = lc.LancasterVine.fit(THREE, target="a")
    settings = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster):
        lazy = vine.predict(dd.from_pandas(THREE, npartitions=3))
        assert_same(lazy.compute(), vine.predict(THREE))
        with joblib.parallel_config("dask"):
            assert process_ids(n_jobs=-1) != {os.getpid()}
            for name, call in CALLS.items():
                assert_same(call(n_jobs=-1), expected[name])
            check_warnings_arrive()


def check_warnings_arrive():
    def task(number):
        warn("poor-fit", f"ours {number}", "a")
        warn("beyond-range", "muted by the caller")
        warnings.warn("theirs", DeprecationWarning, stacklevel=1)
        with ignoring():
            warnings.warn("ignored by the task", stacklevel=1)
        return number

    for _ in range(2):
        with pytest.warns(Warning) as caught, recording() as kept, muted("beyond-range"):
            assert Workers(2).map(task, range(3), "tasks") == [0, 1, 2]
        messages = sorted(str(one.message) for one in caught)
        assert messages == ["ours 0", "ours 1", "ours 2", "theirs", "theirs", "theirs"]
        assert {(one.code, one.column) for one in kept} == {("poor-fit", "a")}


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_a_workers_warnings_reach_the_caller(backend):
    with joblib.parallel_config(backend):
        check_warnings_arrive()


def test_failed_resamples_are_counted_and_an_error_keeps_its_type():
    rare = TABLE.assign(b=np.arange(200) == 0).astype(float)
    with pytest.warns(lc.LancopulaWarning):
        fit = lc.LancasterCopula.fit(rare, ["a", "b"], distributions={"b": "norm"})
    messages = []
    for n_jobs in (1, 2):
        with pytest.warns(lc.LancopulaWarning, match="could not be fitted") as caught:
            fit.bootstrap(19, 0, n_jobs=n_jobs).interval(lambda fit: fit.tau)
        messages.append(str(caught[0].message))
    assert messages[0] == messages[1]
    first = pair()
    tau = first.tau
    with pytest.raises(lc.ArgumentError, match="same quantities"):
        first.bootstrap(19, 0, n_jobs=2).interval(lambda fit: [1] * (1 + (fit.tau != tau)))


def test_a_family_of_the_users_own_reaches_the_workers(monkeypatch):
    registry = lc.catalogue.registry
    monkeypatch.setattr(registry, "_FAMILIES", dict(registry._FAMILIES))

    @lc.register_family
    class Morgenstern(lc.ParametricCopula):
        name = "morgenstern"
        parameters = {"a": lc.Interval(-1, 1)}

        def closed_logpdf(self, u, v):
            return np.log1p(self.a * (1 - 2 * u) * (1 - 2 * v))

        def closed_cdf(self, u, v):
            return u * v * (1 + self.a * (1 - u) * (1 - v))

    weak = TABLE.assign(b=TABLE.b + 3 * TABLE.c[::-1].to_numpy())[["a", "b"]]
    found = [lc.compare_families(weak, families=["morgenstern"], n_jobs=n) for n in (1, 2)]
    assert_same(found[1].table, found[0].table)
    assert type(found[1]["morgenstern"].family) is Morgenstern
    vines = [vine_figures(weak, family="morgenstern", n_jobs=n) for n in (1, 2)]
    assert_same(*vines)


@pytest.mark.parametrize("n_jobs", [0, 1.5, "all", True])
def test_a_number_of_workers_that_makes_no_sense_is_refused(n_jobs):
    with pytest.raises(lc.ArgumentError, match="n_jobs"):
        lc.pairwise(TABLE, n_jobs=n_jobs)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_one_bar_counts_every_resample(n_jobs, monkeypatch, capfd):
    vine = lc.LancasterVine.fit(THREE)
    monkeypatch.setattr("lancopula.core.progress._DELAY_SECONDS", 0)
    monkeypatch.setattr("lancopula.core.progress._REDRAW_SECONDS", 0)
    vine.bootstrap(19, 0, n_jobs=n_jobs, progress=False).interval(lambda fit: fit.edges.tau)
    assert not capfd.readouterr().err
    result = vine.bootstrap(19, 0, n_jobs=n_jobs)
    capfd.readouterr()
    assert len(result.draws) == 19
    shown = re.findall(r"(\w+): .*?(\d+)/(\d+)", capfd.readouterr().err)
    assert {(what, total) for what, _, total in shown} == {("resampling", "19")}
    assert {int(done) for _, done, _ in shown} >= set(range(1, 20))


INTERRUPTED = """
import os, sys, time
from pathlib import Path
import lancopula as lc

def slow(fit, parent=os.getpid(), folder=Path(sys.argv[1])):
    if os.getpid() != parent:
        (folder / str(os.getpid())).touch()
        time.sleep(600)
    return 0

fit = lc.LancasterCopula.fit(lc.family("gaussian", 0.5).rvs(100, 0))
try:
    fit.bootstrap(19, 0, n_jobs=2).interval(slow)
except KeyboardInterrupt:
    print("interrupted", len(fit.bootstrap(19, 0, n_jobs=2).draws))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_the_workers_and_leaves_the_session_usable(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", INTERRUPTED, tmp_path],
        cwd=Path(lc.__file__).parents[1],
        stdout=subprocess.PIPE,
        text=True,
        # A test runner in the background may have been started with the signal ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as session:
        while session.poll() is None and not any(tmp_path.iterdir()):
            time.sleep(0.1)
        session.send_signal(signal.SIGINT)
        assert session.communicate(timeout=300)[0] == "interrupted 19\n"
    for worker in tmp_path.iterdir():
        with pytest.raises(ProcessLookupError):
            os.kill(int(worker.name), 0)
