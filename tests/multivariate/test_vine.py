"""LancasterVine, against the normal distribution's closed forms and against pyvinecopulib."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import lancopula as lc
from tests.support import AWKWARD_NAMES, v_pair

vine = lc.LancasterVine.fit
LOADINGS = np.array([0.85, 0.7, 0.6, -0.5, 0.75])
NAMES = list("abcde")


def one_factor(size, seed=0):
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((size, 5)) * np.sqrt(1 - LOADINGS**2)
    return pd.DataFrame(rng.standard_normal((size, 1)) * LOADINGS + noise, columns=NAMES)


@pytest.fixture(scope="module")
def normal():
    return vine(one_factor(1500), family="gaussian", distributions=stats.norm(), target="c")


@pytest.fixture(scope="module")
def correlation(normal):
    """A Gaussian vine's log density is a quadratic form in the normal scores."""
    z = np.random.default_rng(0).standard_normal((60, 5)) / 2
    i, j = np.triu_indices(5)
    form = np.zeros((5, 5))
    form[i, j] = np.linalg.lstsq(
        np.c_[z[:, i] * z[:, j], np.ones(60)], normal.logpdf(special.ndtr(z))
    )[0][:-1]
    return np.linalg.inv(np.eye(5) - form - form.T)


def conditional(correlation, target, given):
    known = [NAMES.index(name) for name in given]
    slopes = np.linalg.solve(
        correlation[np.ix_(known, known)], correlation[known, NAMES.index(target)]
    )
    return stats.norm(
        slopes @ list(given.values()), np.sqrt(1 - slopes @ correlation[known, NAMES.index(target)])
    )


def test_a_gaussian_vine_is_the_normal_distribution(normal, correlation):
    assert correlation.diagonal() == pytest.approx(1)
    assert correlation == pytest.approx(one_factor(1500).corr().to_numpy(), abs=0.03)
    assert normal.rho_s.to_numpy() == pytest.approx(
        6 / np.pi * np.arcsin(correlation / 2), abs=0.003
    )
    assert normal.tau.to_numpy() == pytest.approx(
        2 / np.pi * np.arcsin(correlation.clip(-1, 1)), abs=0.003
    )
    rows = one_factor(5, 1)
    assert normal.log_density(rows).to_numpy() == pytest.approx(
        stats.multivariate_normal(cov=correlation).logpdf(rows)
    )


def test_the_target_is_predicted_exactly(normal, correlation):
    given = {"a": 1.0, "b": -0.5, "d": 2.0, "e": 0.3}
    law = conditional(correlation, "c", given)
    assert normal.predict(given, [0.001, 0.5, 0.9]).to_numpy()[0] == pytest.approx(
        law.ppf([0.001, 0.5, 0.9])
    )
    assert normal.predict(given, "mean").item() == pytest.approx(law.mean())
    assert normal.simulation_error(lambda fit: fit.predict(given)).item() == 0
    assert normal.order[-1] == normal.target == "c"


@pytest.mark.filterwarnings("ignore:This answer lies far")
@pytest.mark.parametrize("seed", range(8))
def test_any_column_given_any_others(normal, correlation, seed):
    rng = np.random.default_rng(seed)
    target, *others = rng.permutation(NAMES).tolist()
    given = {name: 1.2 * rng.standard_normal() for name in others[: 1 + seed % 4]}
    law = conditional(correlation, target, given)
    assert normal.predict(given, [0.05, 0.5, 0.9], column=target).to_numpy()[0] == pytest.approx(
        law.ppf([0.05, 0.5, 0.9]), abs=0.03
    )
    assert normal.predict(given, "mean", column=target).item() == pytest.approx(
        law.mean(), abs=0.01
    )
    assert normal.probability({target: lc.above(law.isf(0.01))}, given) == pytest.approx(
        0.01, rel=0.04
    )
    draws = normal.simulate(4000, given, rng=seed)
    assert stats.kstest(draws[target], law.cdf).statistic < 0.03 and draws[target].nunique() > 2500
    assert (draws[list(given)] == pd.Series(given)).all().all()


@pytest.mark.filterwarnings("ignore:This answer lies far")
@pytest.mark.parametrize("q", [0.1, 1e-3, 1e-5])
def test_a_pairs_tail_keeps_its_relative_error_whatever_lies_between(normal, correlation, q):
    for i, j in zip(*np.triu_indices(5, 1), strict=True):
        point = np.ones(5)
        point[[i, j]] = q
        truth = lc.family("gaussian", correlation[i, j]).cdf(q, q)
        assert normal.cdf(point) == pytest.approx(truth, rel=0.04, abs=0)
        assert normal.sf(1 - point) == pytest.approx(truth, rel=0.04, abs=0)


def test_an_orthant_and_its_reported_error():
    gaussian = vine(one_factor(3000)[["a", "b", "c", "e"]], family="gaussian")
    peer = gaussian.to_pyvinecopulib().sample(400_000, seeds=[1])
    truth = (peer > 0.95).all(axis=1).mean()
    found, error = (
        gaussian.sf([0.95] * 4),
        gaussian.simulation_error(lambda fit: fit.sf([0.95] * 4)),
    )
    assert found == pytest.approx(truth, rel=0.08) and 0 < error < 0.02 * found
    assert gaussian.tail_concentration(0.05).upper == pytest.approx(found / 0.05)


def test_a_gaussian_block_copulas_far_orthant_matches_quadrature():
    blocks, limit = (
        lc.gaussian_blocks([[1, 0.5], [0.5, 1]], [[1, 0.5], [0.5, 1]]),
        special.ndtri(1e-3),
    )
    spread = lc.family("gaussian", 0.5**0.5)

    # Given what the two coordinates share in X and in X', the two pairs are independent.
    def given(first, second):
        x, y = 2**0.5 * limit - first, 2**0.5 * limit - (first + second) / 2**0.5
        return (
            spread.cdf(special.ndtr(x), special.ndtr(y)) ** 2
            * stats.norm.pdf(first)
            * stats.norm.pdf(second)
        )

    z = np.linspace(-8, 5, 131)
    truth = integrate.trapezoid(integrate.trapezoid(given(*np.meshgrid(z, z)), z), z)
    assert 1e-6 < truth < 1e-4 and blocks.cdf([1e-3] * 4) == pytest.approx(truth, rel=0.04)


def test_risk_is_that_of_a_normal_sum(normal, correlation):
    weights = np.array([1, 2, 1, -1, 0.5])
    spread, found = (
        np.sqrt(weights @ correlation @ weights),
        normal.risk(weights, 0.99, rng=0).iloc[0],
    )
    assert [found["var"], found["es"]] == pytest.approx(
        spread * np.array([2.3263, 2.6652]), rel=0.015
    )
    law = conditional(correlation, "a", {"c": 2.0})
    assert normal.risk({"a": 1}, 0.95, {"c": 2.0}, rng=0)["var"].item() == pytest.approx(
        law.ppf(0.95), abs=0.05
    )


@pytest.fixture(scope="module")
def bent():
    data = v_pair(800).assign(z=lambda df: df.y + np.random.default_rng(1).standard_normal(800))
    return data.assign(w=np.random.default_rng(2).standard_normal(800))


def test_structure_sees_a_v_and_cuts_what_is_empty(bent):
    edges = vine(bent).edges
    joined = {
        frozenset(pair) for pair in edges.query("llf > 20")[["first", "second"]].to_numpy().tolist()
    }
    assert joined == {frozenset("xy"), frozenset("yz")} and edges.tree.max() == 1
    assert len(vine(bent, truncate=None).edges) == 6
    with pytest.warns(lc.LancopulaWarning, match="misses.*more trees"):
        assert vine(bent, truncate=0).llf == 0


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "series"}, {"method": "ensemble"}, {"family": ["clayton", "tawn"]}],
    ids=str,
)
@pytest.mark.slow
def test_pyvinecopulib_evaluates_and_samples_the_export(options):
    data = one_factor(300).drop(columns="e").assign(a=lambda df: df.a + df.b.clip(0) ** 2)
    ours = vine(data, **options)
    peer, points = ours.to_pyvinecopulib(), ours.rvs(500, 0).clip(0.005, 0.995)
    assert np.median(np.abs(np.log(peer.pdf(points)) - ours.logpdf(points))) < (
        1e-6 if "family" in options else 0.01
    )
    assert stats.spearmanr(peer.sample(10_000, seeds=[1])).statistic == pytest.approx(
        ours.rho_s.to_numpy(), abs=0.035
    )
    assert ours.inverse_rosenblatt(ours.rosenblatt(points)) == pytest.approx(points, abs=1e-6)
    assert ours.edges.llf.sum() == pytest.approx(ours.llf)
    again = vine(data, structure=peer.structure, **options)
    assert again.llf == pytest.approx(ours.llf)


@pytest.mark.parametrize("degrees", [90, 180])
def test_the_export_of_an_asymmetric_pair_holds_whichever_column_is_first(degrees):
    rng = np.random.default_rng(0)
    pair = lc.family("tawn", 0.4, 0.9, 3).rotate(degrees)
    a, b = pair.rvs(600, rng).T
    c = pair.hinv1(b, rng.random(600))
    data = pd.DataFrame({"a": a, "b": b, "c": c, "d": pair.hinv2(rng.random(600), c)})
    points = rng.random((50, 4))
    for target in ("a", "b"):
        ours = vine(data, family="tawn", target=target)
        assert ours.to_pyvinecopulib().pdf(points) == pytest.approx(ours.pdf(points), rel=1e-9)


def test_column_order_row_order_and_repeats_do_not_matter():
    data, counts = one_factor(300), 1 + np.arange(300) % 2
    first, second = vine(data), vine(data[::-1][list("dbeac")].to_numpy())
    points = np.random.default_rng(0).random((20, 5))
    assert second.logpdf(points[:, [3, 1, 4, 0, 2]]) == pytest.approx(
        first.logpdf(points), abs=1e-6
    )
    assert vine(data, weights=counts).llf == pytest.approx(
        vine(data.loc[data.index.repeat(counts)]).llf, 1e-6
    )


@pytest.fixture(scope="module")
def mixed():
    data = one_factor(1500)
    return data.assign(a=data.a > 0.3, b=np.floor(data.b.clip(-1.5, 1.5)))[list("abce")]


def test_discrete_columns_follow_pyvinecopulibs_convention(mixed):
    ours = vine(mixed, family="gaussian")
    ends = [
        mixed.rank(method=end).to_numpy() / 1500 - shift
        for end, shift in (("max", 0), ("min", 1 / 1500))
    ]
    for end in ends:
        end[:, 2:] = (mixed.rank().to_numpy()[:, 2:] - 0.5) / 1500
    assert ours.to_pyvinecopulib(discrete=True).loglik(np.hstack(ends)) == pytest.approx(
        ours.llf, rel=1e-5
    )


def test_discrete_columns_keep_their_margins_and_their_answers(mixed):
    ours = vine(mixed, target="c")
    draws = ours.inverse_rosenblatt(stats.qmc.Sobol(4, seed=0).random(2**13))
    assert np.abs(np.sort(draws, axis=0) - np.linspace(0, 1, 2**13)[:, None]).max() < 0.006
    assert ours.rosenblatt(draws[:200]) == pytest.approx(
        stats.qmc.Sobol(4, seed=0).random(2**13)[:200], abs=1e-6
    )
    simulated = ours.simulate(8000, rng=0)
    assert simulated.corr("spearman").to_numpy() == pytest.approx(
        mixed.corr("spearman").to_numpy(), abs=0.04
    )
    chosen = mixed.a & (mixed.b == 0)
    assert ours.predict({"a": True, "b": 0}, "mean").item() == pytest.approx(
        mixed.c[chosen].mean(), abs=0.1
    )
    assert ours.probability({"a": True}, {"c": lc.above(1)}) == pytest.approx(
        mixed.a[mixed.c > 1].mean(), abs=0.04
    )


def test_counts_under_covariates():
    care = lc.datasets.load("healthcare")[:2000]
    ours = lc.LancasterVine.from_formula(
        "visits + stays + drug ~ age",
        care,
        distributions=["negbin", "negbin", "two-part"],
        family="gaussian",
    )
    draws = ours.simulate(8000, rng=0)
    assert draws.corr("spearman").to_numpy() == pytest.approx(
        care[list(draws)].corr("spearman").to_numpy(), abs=0.06
    )
    at, rows = {"age": 40}, ours.simulate(8000, {"age": 40}, rng=1)
    assert ours.probability({"drug": lc.above(0)}, {"visits": 2, **at}) == pytest.approx(
        (rows.drug[rows.visits == 2] > 0).mean(), abs=0.05
    )
    assert ours.score(care) == pytest.approx(ours.llf / 2000)


@pytest.mark.parametrize(
    "structure",
    ["cvine", "dvine", list("edcba"), [("a", "e"), ("a", "b"), ("b", "e", ["a"])]],
    ids=str,
)
def test_a_given_structure_is_kept(structure):
    edges = vine(one_factor(300), structure=structure, family="gaussian", truncate=None).edges
    first = edges.query("tree == 1")
    degrees, pairs = (
        pd.concat([first["first"], first["second"]]).value_counts(),
        [*map(frozenset, edges[["first", "second"]].to_numpy())],
    )
    assert len(set(pairs)) == 10
    if structure in ("cvine", "dvine"):
        assert degrees.max() == (4 if structure == "cvine" else 2)
    else:
        wanted = (
            zip(structure, structure[1:], strict=False)
            if len(structure) == 5
            else [one[:2] for one in structure]
        )
        assert set(map(frozenset, wanted)) <= set(pairs[: 4 if len(structure) == 5 else 7])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"structure": [("a", "b"), ("b", "c"), ("a", "c")]}, "cycle"),
        (
            {"structure": [("a", "b"), ("c", "d"), ("b", "c"), ("d", "e"), ("a", "e", ["b"])]},
            "not a vine",
        ),
        ({"structure": list("abc")}, "each of"),
        ({"structure": list("abcde"), "target": "c"}, "target"),
        ({"target": "aa"}, "Did you mean"),
        ({"truncate": -1}, "whole number"),
        ({"family": "clayton", "method": "series"}, "does not apply"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(lc.ArgumentError, match=message):
        vine(one_factor(100), **options)


def test_a_dask_frame_uses_every_row(monkeypatch):
    monkeypatch.setattr("lancopula.data.distributed.KEPT_ROWS", 1500)
    data = one_factor(20_000)[list("abc")]
    spread = vine(dd.from_pandas(data, npartitions=3))
    whole = vine(data, structure=spread)
    assert spread.edges.tau.to_numpy() == pytest.approx(whole.edges.tau, abs=0.002)
    assert spread.nobs == 20_000 and spread.llf == pytest.approx(whole.llf, rel=0.003)


@pytest.mark.filterwarnings("ignore:The model misses")
def test_comparing_models_of_many_columns(bent):
    fits = {
        "vine": vine(bent),
        "normal": vine(bent[list("wzyx")], family="gaussian"),
        "series": lc.MultivariateLancasterCopula.fit(bent, N=3),
    }
    result = lc.compare(fits, cv=2)
    assert (
        list(result) == ["vine", "series", "normal"]
        and result.plot().axes
        and "df" in result.as_text()
    )


def test_the_papers_series_answers_where_no_pair_shows_anything():
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((3000, 3)), columns=list("xyz"))
    data["z"] = data.z.abs() * np.sign(data.x * data.y)
    series = lc.MultivariateLancasterCopula.fit(data)
    draws, known = series.simulate(60_000, rng=0), {"x": lc.above(0.5), "y": lc.below(-0.5)}
    inside = draws[(draws.x > 0.5) & (draws.y <= -0.5)]
    assert series.probability({"z": lc.below(0)}, known) == pytest.approx(
        (inside.z <= 0).mean(), abs=0.02
    )
    assert series.predict(known, "mean").item() == pytest.approx(inside.z.mean(), abs=0.04)
    assert series.predict({"x": [1, 1], "y": [1, -1]}).tolist() == pytest.approx(
        [0.67, -0.67], abs=0.25
    )


def test_summary_and_plots_name_the_columns():
    fitted = vine(one_factor(200).set_axis(AWKWARD_NAMES, axis=1), family="gaussian")
    assert all(name in fitted.summary().as_text() for name in AWKWARD_NAMES)
    figure = fitted.plot()
    figure.canvas.draw()
    assert set(AWKWARD_NAMES) <= {text.get_text() for text in figure.axes[0].texts}
    assert len(fitted.plot("pairs", columns=AWKWARD_NAMES[:3]).axes) == 4


def test_one_simulated_quantile_is_the_same_alone_as_among_others():
    penguins = lc.datasets.load("penguins").iloc[:, 2:6].dropna()
    vine = lc.LancasterVine.fit(penguins, target="body_mass_g", distributions="smooth")
    alone, among = (
        vine.predict({"body_mass_g": masses}, column="bill_depth_mm")
        for masses in (5000, [5000, 3500])
    )
    assert np.ravel(alone)[0] == pytest.approx(among.iloc[0], abs=0.05)
