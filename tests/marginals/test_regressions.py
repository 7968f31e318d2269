"""Counts, grades and amounts as regressions, against statsmodels' own models."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import lancopula as lc
from tests.support import count_pair, fit, from_formula

QUICK = {"family": "independence"}
CARE = lc.datasets.load("healthcare")


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    x, z = rng.standard_normal((2, 900))
    mean, kept = np.exp(0.8 + 0.4 * x), rng.random(900) > special.expit(-0.7 + 0.5 * x)
    spread, latent = rng.poisson(mean * rng.gamma(2, 0.5, 900)), x + rng.logistic(size=900)
    columns = {
        "poisson": rng.poisson(mean),
        "negbin": spread,
        "zip": kept * rng.poisson(mean),
        "zinb": kept * spread,
    }
    columns |= {"binary": 1 * (latent > 0), "ordinal": np.digitize(latent, [-1, 0.3, 2])}
    return pd.DataFrame({**columns, "two-part": kept * rng.gamma(1.5, mean), "x": x, "z": z})


def outcome(table, name, right="x", **options):
    fitted = from_formula(
        f"Q('{name}') + z ~ {right}", table, distributions={name: name}, **QUICK, **options
    )
    return fitted.distributions[name]


PEERS = {
    "binary": sm.Logit,
    "poisson": sm.Poisson,
    "negbin": sm.NegativeBinomial,
    "zip": lambda y, design: sm.ZeroInflatedPoisson(y, design, design),
    "zinb": lambda y, design: sm.ZeroInflatedNegativeBinomialP(y, design, design),
}


@pytest.mark.parametrize("name", PEERS)
def test_estimates_and_errors_are_statsmodels(table, name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = PEERS[name](table[name], pd.DataFrame({"Intercept": 1.0, "x": table.x}))
        peer = model.fit(method="bfgs", gtol=1e-8, maxiter=500, disp=False)
    ours, labels = outcome(table, name), peer.params.index
    assert ours.params[labels].to_numpy() == pytest.approx(peer.params, abs=2e-4)
    # Its analytic Hessian for the zero-inflated Poisson leaves out the cross terms.
    information = -sm.tools.numdiff.approx_hess(peer.params.to_numpy(), model.loglike)
    assert ours.bse[labels].to_numpy() == pytest.approx(
        np.linalg.inv(information).diagonal() ** 0.5, rel=5e-3
    )


@pytest.mark.parametrize("name", [*PEERS, "ordinal", "two-part"])
def test_under_independence_the_log_density_is_the_marginals(table, name):
    kinds = {name: name, "z": "norm"}
    fitted = from_formula(f"Q('{name}') + z ~ x", table, distributions=kinds, **QUICK)
    own = fitted.distributions[name]
    normal = fitted.distributions["z"]
    # At so low an x, the largest count has almost no mass.
    far = {name: table[name].max(), "x": -6.0, "z": 0.0}
    for row in [far, *table[:12].to_dict("records")]:
        at = {"x": row["x"]}
        first = own.pmf(row[name], at=at) or own.pdf(row[name], at=at)
        expected = np.log(first * normal.pdf(row["z"], at=at))
        assert fitted.log_density(pd.DataFrame([row])).item() == pytest.approx(expected, abs=1e-9)


def test_ordinal_is_proportional_odds(table):
    peer = OrderedModel(table.ordinal, table[["x"]], distr="logit").fit(method="bfgs", disp=False)
    ours = outcome(table, "ordinal")
    assert ours.pmf(np.arange(4), at={"x": 0.7}) == pytest.approx(
        peer.predict([[0.7]])[0], abs=1e-4
    )
    assert ours.bse["x"] == pytest.approx(peer.bse["x"], rel=1e-3)


def test_two_part_is_a_logit_and_a_gamma_regression(table):
    y, design = table["two-part"], sm.add_constant(table.x)
    amount = sm.GLM(y[y > 0], design[y > 0], sm.families.Gamma(sm.families.links.Log())).fit()
    ours, positive = outcome(table, "two-part"), sm.Logit(y > 0, design).fit(disp=False)
    assert ours.params.to_numpy()[:4] == pytest.approx([*amount.params, *positive.params], abs=1e-4)
    assert ours.pmf(0, at={"x": 0}) == pytest.approx(special.expit(-positive.params["const"]), 1e-4)


@pytest.mark.parametrize("name", [*PEERS, "ordinal", "two-part"])
def test_weights_are_repeats_and_units_do_not_matter(table, name):
    counts = 1 + np.arange(900) % 3
    repeated = outcome(table.loc[table.index.repeat(counts)], name)
    weighted = outcome(table.assign(x=1e12 + 1e9 * table.x), name, weights=counts)
    assert weighted.cdf([0, 1, 3], at={"x": 1e12}) == pytest.approx(
        repeated.cdf([0, 1, 3], at={"x": 0}), abs=1e-4
    )
    values = repeated.ppf([0.2, 0.7, 0.99], at={"x": 1})
    assert (repeated.cdf(values, at={"x": 1}) >= np.array([0.2, 0.7, 0.99]) - 1e-9).all()
    assert repeated.isf([0.8, 0.3, 0.01], at={"x": 1}) == pytest.approx(values)


@pytest.mark.parametrize(
    ("right", "options"),
    [("x + offset(np.log(t))", {}), ("x", {"exposure": "t"}), ("x", {"offset": "log_t"})],
)
def test_exposure(table, right, options):
    t = np.random.default_rng(1).uniform(0.2, 3, 900)
    data = table.assign(
        t=t, log_t=np.log(t), poisson=np.random.default_rng(2).poisson(t * np.exp(table.x))
    )
    peer = sm.Poisson(data.poisson, sm.add_constant(data.x), exposure=t).fit(disp=False)
    assert outcome(data, "poisson", right, **options).params.to_numpy() == pytest.approx(
        peer.params, abs=1e-5
    )


def test_a_smooth_follows_a_curve_and_leaves_a_line_straight():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, 2000)
    data = {
        "a": rng.poisson(np.exp(1 + np.sin(6 * x))),
        "b": np.cos(7 * x) + rng.normal(0, 0.3, 2000),
        "c": 2 * x + rng.normal(size=2000),
        "x": x,
    }
    fitted = from_formula("a + b ~ s(x)", data, distributions={"a": "poisson"}, **QUICK)
    for at in (0.1, 0.4, 0.8):
        assert -np.log(fitted.distributions["a"].pmf(0, at={"x": at})) == pytest.approx(
            np.exp(1 + np.sin(6 * at)), rel=0.1
        )
        assert fitted.distributions["b"].ppf(0.5, at={"x": at}) == pytest.approx(
            np.cos(7 * at), abs=0.06
        )
    _, curved, straight = from_formula("b + c ~ s(x)", data, **QUICK).summary().tables[-1].data
    assert float(curved[1]) > 6 and float(straight[1]) < 2.5


@pytest.fixture(scope="module")
def care():
    return from_formula(
        "visits + stays ~ age + C(sex)", CARE, distributions="negbin", method="maxent"
    )


def test_real_counts_give_the_samples_own_answers(care):
    assert care.probability({"stays": lc.above(0)}) == pytest.approx(
        (CARE.stays > 0).mean(), abs=0.003
    )
    seen = (CARE.stays[CARE.visits > 5] > 0).mean()
    assert care.exceedance({"stays": 0}, {"visits": 5}) == pytest.approx(seen, abs=0.02)
    draws = care.simulate(20_000, rng=0)
    assert (draws.dtypes == "int64").all() and draws.min().min() == 0
    assert draws.corr("spearman").iloc[0, 1] == pytest.approx(
        CARE.visits.corr(CARE.stays, "spearman"), abs=0.02
    )
    assert care.quantile(0.5).tolist() == CARE[["visits", "stays"]].median().tolist()
    assert "stays: negbin regression" in care.summary().as_text()


def test_the_joint_mass_sums_to_one_and_gives_the_conditional_mean(care):
    visits, stays = np.indices((250, 30)).reshape(2, -1)
    at = {"age": 50, "sex": "male"}
    mass = np.exp(care.log_density(pd.DataFrame({"visits": visits, "stays": stays, **at})))
    assert mass.sum() == pytest.approx(1, abs=1e-6)
    mean = np.average(visits[stays == 1], weights=mass[stays == 1])
    assert care.predict({"stays": 1, **at}, "mean").item() == pytest.approx(mean, 1e-4)


@pytest.mark.parametrize("right", ["1", "age"])
def test_booleans_and_ordered_categories_come_back_as_they_went_in(right, tmp_path):
    data = CARE[:1500].assign(admitted=CARE.stays > 0)
    before = data.copy()
    from_formula(f"admitted + health ~ {right}", data, family="gaussian").save(tmp_path / "fit")
    fitted = lc.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(data, before)
    draws = fitted.simulate(50, {"health": lc.below("fair")}, rng=0)
    assert draws.admitted.dtype == bool and draws.health.dtype == data.health.dtype
    assert set(draws.health) <= {"poor", "fair"}
    assert fitted.exceedance({"health": "fair"}) == pytest.approx(
        (data.health > "fair").mean(), abs=0.005
    )
    assert fitted.probability({"admitted": True}) == pytest.approx(data.admitted.mean(), abs=0.002)
    assert fitted.predict(data[:3].drop(columns="health"), 1).tolist() == ["excellent"] * 3
    assert fitted.score(data) == pytest.approx(fitted.llf / 1500)
    with pytest.raises(lc.DataError, match="Did you mean 'good'"):
        fitted.probability({"health": "god"})


def test_auto_chooses_by_the_values(table):
    for names in (("negbin", "binary"), ("zip", "two-part")):
        fitted = from_formula(
            "Q('{}') + Q('{}') ~ x".format(*names), table, distributions="auto", **QUICK
        )
        assert tuple(one.name.split()[0] for one in fitted.distributions.values()) == names


def test_without_covariates_the_copula_is_that_of_the_ranks():
    data = count_pair(500, mean=2)[["a", "b"]]
    fitted = fit(data, distributions="negbin", family="gaussian")
    assert fitted.params.equals(fit(data, family="gaussian").params)
    assert np.exp(fitted.distributions["a"].params["Intercept"]) == pytest.approx(
        data.a.mean(), 1e-5
    )


def test_separation_and_misfit_are_not_silent(table):
    data = table.assign(group=np.arange(900) < 30)
    with pytest.warns(lc.LancopulaWarning, match=r"separated.*group\[T.True\]"):
        outcome(data.assign(poisson=data.poisson.mask(data.group, 0)), "poisson", "x + group")
    with pytest.raises(lc.DataError, match="separate its values completely"):
        outcome(table.assign(binary=1 * (table.x > 0)), "binary")
    with pytest.warns(lc.LancopulaWarning, match="does not fit.*negbin"):
        outcome(table.assign(poisson=table.zinb), "poisson")


@pytest.mark.parametrize(
    ("distribution", "right", "message"),
    [
        ("poisson", "x", "for counts"),
        ("binary", "x", "two values"),
        ("ordinal", "x", "at most 30"),
        ("two-part", "x", "zeros"),
        ("smooth", "offset(x)", "is for counts"),
    ],
)
def test_values_that_do_not_suit_are_refused(table, distribution, right, message):
    with pytest.raises(lc.LancopulaError, match=message):
        from_formula(
            f"z + w ~ {right}", table.assign(w=table.z**2), distributions={"z": distribution}
        )


@pytest.mark.parametrize(
    "second",
    [stats.binom(4, 0.3), stats.Binomial(n=4, p=0.3), stats.norm()]
    if hasattr(stats, "Binomial")
    else [stats.binom(4, 0.3), stats.norm()],
)
def test_with_margins_takes_discrete_distributions(second):
    joint = lc.family("clayton", 2).with_margins(stats.poisson(2), second)
    if getattr(second, "dist", None) and second.dist.name == "norm":
        slope = (
            joint.cdf(3, 0.5001)
            - joint.cdf(2, 0.5001)
            - joint.cdf(3, 0.4999)
            + joint.cdf(2, 0.4999)
        ) / 2e-4
        assert joint.pdf(3, 0.5) == pytest.approx(slope, 1e-5)
        return
    mass = joint.pmf(np.arange(25)[:, None], np.arange(5))
    assert mass.sum(axis=0) == pytest.approx(stats.binom.pmf(np.arange(5), 4, 0.3))
    assert mass[:3, :2].sum() == pytest.approx(joint.cdf(2.5, 1.5)) and joint.pmf(0.5, 1) == 0
    assert np.mean((joint.rvs(20_000, 0) == [1, 1]).all(axis=1)) == pytest.approx(
        mass[1, 1], abs=0.01
    )


@pytest.mark.parametrize("seed", [0, 5, 9, 11])
def test_a_negative_binomial_of_poisson_counts_is_the_poisson_fit(seed):
    """Its α runs toward 0, where the likelihood is flat."""
    table = count_pair(300, mean=2, seed=seed)
    poisson, negbin = (
        from_formula("a + b ~ x", table, distributions=kind, family="gaussian")
        for kind in ("poisson", "negbin")
    )
    for name in "ab":
        expected = poisson.distributions[name].params
        found = negbin.distributions[name].params[expected.index]
        assert found.tolist() == pytest.approx(expected.tolist(), abs=0.01)
