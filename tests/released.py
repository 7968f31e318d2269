"""The fits behind ``fixtures/version2_marginals``, and the questions that each file was asked.

The release at commit 5103cd4 made each fit, saved it, loaded it and gave `readings`. The files
stand for users' files, so they are never made again: `FITS` only says what each one holds.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import lancopula as lc

FOLDER = Path(__file__).parent / "fixtures" / "version2_marginals"
COVARIATES = {"t": 0.4, "g": "p", "years": 1.5}
LEVELS = [0.03, 0.4, 0.75, 0.98]


def rows():
    table = pd.read_csv(FOLDER / "rows.csv")
    table["grade"] = pd.Categorical(table["grade"], ["lo", "mid", "hi"], ordered=True)
    return table


def pair(distributions, **keywords):
    """A Gaussian copula of the columns that `distributions` names."""
    return lambda table: lc.LancasterCopula.fit(
        table, list(distributions), family="gaussian", distributions=distributions, **keywords
    )


def formula(text, distributions="empirical", model=lc.LancasterCopula, **keywords):
    keywords = {"family": "gaussian", "distributions": distributions, **keywords}
    return lambda table: model.from_formula(text, table, **keywords)


def many(model, columns, **keywords):
    return lambda table: model.fit(table, columns, **keywords)


VINE = lc.LancasterVine
VARYING = lc.VaryingCopula
MULTIVARIATE = lc.MultivariateLancasterCopula
BOTH_TAILS = lc.tails(upper=0.75, lower=0.25)
RIGHT = {"x": "seen"}
LEFT = {"y": "found"}
FITS = {
    "poisson_negbin": pair({"few": "poisson", "count": "negbin"}),
    "poisson_negbin_covariates": formula("few + count ~ t + C(g)", ["poisson", "negbin"]),
    "zip_zinb": pair({"zeros": "zip", "wide_zeros": "zinb"}),
    "zip_zinb_covariates": formula("zeros + wide_zeros ~ t", ["zip", "zinb"]),
    "binary_ordinal": pair({"flag": "binary", "grade": "ordinal"}),
    "binary_ordinal_covariates": formula("flag + grade ~ t + C(g)"),
    "labels": pair({"flag": "empirical", "grade": "empirical"}),
    "two_part": pair({"gamma_cost": "two-part", "lognormal_cost": "two-part"}),
    "two_part_covariates": formula("gamma_cost + lognormal_cost ~ t", "two-part"),
    "exposure": formula("count + z ~ t", {"count": "negbin"}, exposure="years"),
    "count_beside_scipy": formula("few + x ~ s(t, k=4)", ["poisson", "lognorm"]),
    "automatic_covariates": formula("count + y ~ t", "auto"),
    "scipy_fitted": pair({"y": "gamma", "z": "t"}),
    "scipy_known": pair({"y": stats.gamma(3, scale=1.2), "few": stats.poisson(2.5)}),
    "point_masses": pair({"gamma_cost": "smooth", "z": "auto"}),
    "both_tails": pair({"z": BOTH_TAILS, "x": lc.tails(upper=None, lower=0.25)}),
    "kaplan_meier": pair({"x": "empirical", "y": "empirical"}, events=RIGHT, detected=LEFT),
    "censored_scipy": pair({"x": "weibull_min", "y": "norm"}, events=RIGHT, detected=LEFT),
    "censored_scipy_covariates": formula(
        "x + y ~ t", ["weibull_min", "norm"], events=RIGHT, detected=LEFT
    ),
    "censored_known": pair({"x": stats.lognorm(0.8, scale=2), "z": "smooth"}, events=RIGHT),
    "residuals_smooth_tails": formula("y + z ~ t + C(g)", ["smooth", BOTH_TAILS]),
    "residuals_scipy": formula("y + z ~ t", ["norm", "t"]),
    "residuals_lognorm": formula("x + y ~ t", "lognorm"),
    "varying_spreads": formula("x + z ~ t", model=VARYING),
    "varying_smooth": formula("x + z ~ t", "smooth", VARYING, family="gumbel"),
    "varying_counts": formula("count + y ~ t", ["negbin", "gamma"], VARYING, family="frank"),
    "varying_series": formula("y + z ~ t", model=VARYING, family=None, method="series"),
    "vine_formula": formula("y + z + count ~ t", {"count": "negbin"}, VINE),
    "vine_discrete": many(VINE, ["few", "grade", "flag", "z"], family=["gaussian", "clayton"]),
    "vine_target": many(VINE, ["x", "y", "z"], family="frank", target="y", distributions="smooth"),
    "vine_ensembles": many(VINE, ["x", "y", "z"], method="ensemble", truncate=1),
    "multivariate": many(
        MULTIVARIATE, ["x", "y", "z"], N=2, distributions=["lognorm", "gamma", "smooth"]
    ),
    # These were saved with data=False.
    "vine_without_rows": many(VINE, ["x", "y", "few"], family="gumbel"),
    "varying_without_rows": formula("x + z ~ t", "smooth", VARYING),
    "multivariate_without_rows": many(MULTIVARIATE, ["x", "y", "z"], N=2),
    "formula_without_rows": formula("count + z ~ bs(t, df=4) + C(g)", {"count": "negbin"}),
}


def plain(answer):
    """An answer as JSON holds it: a flat list, or a dict of them."""
    if isinstance(answer, pd.DataFrame):
        return {str(name): column.tolist() for name, column in answer.items()}
    return np.ravel(answer).tolist()


def questions(fitted, at):
    """Each question by name, as a function of nothing. `at` holds the fit's covariates."""
    table = rows()
    first, last = fitted.columns[0], fitted.columns[-1]
    middle = {name: table[name].sort_values().tolist()[45] for name in fitted.columns}
    event = {last: lc.above(middle[last])}
    asked = {
        "summary numbers": lambda: [fitted.nobs, fitted.llf, fitted.aic, fitted.df_model],
        "score": lambda: fitted.score(table.tail(30)),
        "log density": lambda: fitted.log_density(table.head(4)),
        "probability": lambda: fitted.probability(event, given={first: middle[first], **at}),
        "probability in a range": lambda: fitted.probability(
            event, given={first: lc.above(middle[first]), **at}
        ),
        "quantiles": lambda: fitted.predict(table.head(3), [0.2, 0.9], column=last),
        "mean": lambda: fitted.predict(table.head(2), "mean", column=last),
        "draws": lambda: fitted.simulate(5, given=at, rng=0),
        "conditional draws": lambda: fitted.simulate(3, given={first: middle[first], **at}, rng=1),
    }
    if not isinstance(fitted, lc.LancasterVine):
        asked["params"] = lambda: fitted.params
        asked["bse"] = lambda: fitted.bse
    for name, marginal in fitted.distributions.items():
        values = table[name].head(4).tolist()
        asked[f"{name}: name"] = lambda one=marginal: one.name
        asked[f"{name}: parameter names"] = lambda one=marginal: list(one.params.index)
        asked[f"{name}: params"] = lambda one=marginal: one.params
        asked[f"{name}: bse"] = lambda one=marginal: one.bse
        asked[f"{name}: cdf"] = lambda one=marginal, x=values: one.cdf(x, at=at)
        asked[f"{name}: ppf"] = lambda one=marginal: one.ppf(LEVELS, at=at)
    return asked


def readings(fitted, at):
    """Every answer, or the name of the error with which it was refused."""
    found = {}
    for name, ask in questions(fitted, at).items():
        try:
            found[name] = plain(ask())
        except lc.LancopulaError as error:
            found[name] = type(error).__name__
    return found
