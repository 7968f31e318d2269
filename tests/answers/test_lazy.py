"""A Dask frame gets lazy answers, which equal those of the same rows in memory."""

import tracemalloc

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import lancopula as lc

pytestmark = pytest.mark.filterwarnings("ignore::lancopula.LancopulaWarning")


@pytest.fixture(autouse=True)
def no_threads():
    with dask.config.set({"scheduler": "synchronous", "dataframe.convert-string": False}):
        yield


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    common = rng.standard_normal(400)
    a, b, c, d = common + rng.standard_normal((4, 400))
    return pd.DataFrame(
        {
            "a": a,
            "b": b,
            "count": rng.poisson(np.exp(c / 2)),
            "label": pd.Categorical(np.where(d > 0.5, "p", np.where(d < -0.5, "q", "r"))),
            "flag": c + d > 0,
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta((100 * d).round(), "D"),
            "x": common,
        },
        pd.RangeIndex(1000, 1400, name="row"),
    )


MODELS = {
    "pair": lambda rows: lc.LancasterCopula.fit(rows, ["a", "b"], distributions="norm"),
    "adjusted": lambda rows: lc.LancasterCopula.from_formula("a + b ~ x", rows),
    "varying": lambda rows: lc.VaryingCopula.from_formula("a + b ~ x", rows),
    "vine": lambda rows: lc.LancasterVine.fit(rows, target="b"),
    "multivariate": lambda rows: lc.MultivariateLancasterCopula.fit(rows, ["a", "x", "b"]),
    "by hand": lambda rows: MODELS["pair"](rows).joint,
}


@pytest.fixture(scope="module", params=MODELS)
def model(request, table):
    return MODELS[request.param](table)


def with_gaps(table):
    return table.assign(a=table.a.mask(np.arange(len(table)) % 7 == 0))


def in_parts(table):
    """With an empty partition in the middle."""
    parts = [table[:30], table[:0], table[30:]]
    return dd.from_map(lambda at: parts[at], range(3), meta=table[:0])


CALLS = {
    "median": lambda fit, rows: fit.predict(rows),
    "quantiles": lambda fit, rows: fit.predict(rows, [0.1, 0.9], column="b"),
    "mean": lambda fit, rows: fit.predict(rows, "mean", column="b"),
    "log_density": lambda fit, rows: fit.log_density(rows),
    "impute": lambda fit, rows: fit.impute(rows),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_the_computed_answer_is_the_one_in_memory(model, table, call):
    rows = with_gaps(table[:60])
    lazy = call(model, in_parts(rows))
    expected = call(model, rows)
    assert isinstance(lazy, dd.DataFrame | dd.Series)
    found, expected = pd.DataFrame(lazy.compute()), pd.DataFrame(expected)
    pd.testing.assert_frame_equal(found, expected, check_index_type=False, atol=1e-9)


@pytest.mark.parametrize("column", ["count", "label", "flag", "day"])
def test_each_kind_of_column_keeps_its_type(table, column, tmp_path):
    vine = lc.LancasterVine.fit(table, target=column)
    expected = vine.predict(table)
    lazy = vine.predict(dd.from_pandas(table, npartitions=3))
    assert lazy.dtype == expected.dtype
    pd.testing.assert_series_equal(lazy.compute(), expected)
    # Here only the first partition has a row with no answer.
    gaps = table.assign(a=table.a.mask(table.index == 1000))
    vine.predict(dd.from_pandas(gaps, npartitions=3)).to_frame().to_parquet(tmp_path)
    saved = pd.read_parquet(tmp_path)[column]
    assert saved.isna().tolist() == [True] + [False] * 399
    assert saved[1:].tolist() == expected[1:].tolist()


def test_nothing_is_read_until_the_answer_is_computed_but_a_bad_argument_fails_at_once(table):
    fit, reads = MODELS["pair"](table), []
    rows = dd.from_map(lambda at: reads.append(at) or table, range(2), meta=table[:0])
    answers = [call(fit, rows) for call in CALLS.values()] + fit.impute(rows, 2, 0)
    with pytest.raises(lc.ArgumentError, match="q"):
        fit.predict(rows, 1.5)
    for call in (fit.impute, fit.log_density):
        with pytest.raises(lc.DataError, match="'a'"):
            call(rows[["b", "x"]])
    assert not reads
    assert len(answers[0].compute()) == 800


def test_drawn_copies_differ_by_copy_and_by_partition_and_follow_their_seed(model, table):
    rows = with_gaps(table[:70])
    twice = dd.from_map(lambda _: rows, range(2), meta=rows[:0])
    first, second = (one.compute().a.to_numpy() for one in model.impute(twice, 2, rng=1))
    gaps = np.tile(rows.a.isna(), 2)
    assert np.array_equal(first[~gaps], np.tile(rows.a.dropna(), 2))
    assert np.isfinite(first).all()
    assert np.mean(first[gaps] != second[gaps]) > 0.8
    assert np.mean(first[gaps][:10] != first[gaps][10:]) >= 0.8
    assert np.array_equal(model.impute(twice, 2, rng=1)[0].compute().a, first)


def test_a_label_that_a_partition_has_never_seen_can_be_filled_in(table):
    vine = lc.LancasterVine.fit(table[["x", "b", "label"]])
    rows = pd.DataFrame({"x": [2.0, -2.0], "b": [2.0, -2.0], "label": pd.Categorical([None, "q"])})
    filled = vine.impute(dd.from_pandas(rows, npartitions=2))
    assert filled.label.value_counts().compute().to_dict() == {"p": 1, "q": 1}


def test_a_warning_comes_when_the_rows_are_computed(table):
    lazy = lc.LancasterCopula.fit(table, ["a", "b"]).predict(in_parts(table.assign(a=table.a + 9)))
    with pytest.warns(lc.LancopulaWarning, match="range"):
        lazy.compute()


@pytest.mark.parametrize("name", ["median", "log_density", "impute"])
def test_memory_does_not_grow_with_the_rows(table, name):
    fit = MODELS["pair"](table)
    part = pd.concat([with_gaps(table)[["a", "b"]]] * 50, ignore_index=True)

    def peak(count):
        rows = dd.from_map(lambda at: part + at * 1e-6, range(count), meta=part[:0])
        tracemalloc.start()
        CALLS[name](fit, rows).sum().compute()
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    peak(1)
    assert peak(40) < 1.3 * peak(4)
