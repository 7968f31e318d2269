"""One small fit of each kind, and what a user would read from it."""

import numpy as np
from scipy import stats

import lancopula as lc
from tests.support import fit

PAIR, MORE = ["outpatient", "drug"], lc.MultivariateLancasterCopula.fit
VERSION_1_KINDS = {
    "standardized": lambda df: fit(df, PAIR, N=(1, 1), weights=np.arange(len(df)) % 3),
    "diagonal": lambda df: fit(df, PAIR, margins=(stats.logistic(), "reflected gamma"), N=2),
    "values": lambda df: fit(df, PAIR, margins="gamma", scores="data", N=0),
    "maxent": lambda df: fit(df, PAIR, method="maxent", N="lscv"),
    "family": lambda df: fit(
        df, PAIR, family="gamma", fixed={"alpha": "beta", "beta": 2}, rotation=180
    ),
    "formula": lambda df: lc.LancasterCopula.from_formula(
        "np.log(outpatient) + np.log(drug) ~ center(age) + C(sex)", df, family="gaussian"
    ),
    "multivariate": lambda df: MORE(df, [*PAIR, "age"], N=3),
    "blocks": lambda df: MORE(df, blocks=(PAIR, ["age"]), N=2),
}
KINDS = {
    **VERSION_1_KINDS,
    "sampling": lambda df: lc.LancasterCopula.from_formula(
        "outpatient + drug ~ cr(age, df=4) - 1",
        df,
        family="gaussian",
        weights=0.99 ** np.arange(len(df)),
        weight_kind="sampling",
    ),
    "clayton": lambda df: fit(df, PAIR, family="clayton", rotation=180),
    "ensemble": lambda df: fit(df, PAIR, method="ensemble"),
    "ridge": lambda df: fit(df.assign(drug=df.outpatient % 20), PAIR, method="maxent"),
    "tails": lambda df: fit(
        df, PAIR, N=2, distributions={"drug": lc.tails(0.7), PAIR[0]: "lognorm"}
    ),
    "smooth": lambda df: lc.LancasterCopula.from_formula(
        "np.log(outpatient) + np.log(drug) ~ age",
        df,
        family="frank",
        distributions={"np.log(outpatient)": "smooth", "np.log(drug)": stats.t(30, 0, 1.3)},
    ),
    "counts": lambda df: lc.LancasterCopula.from_formula(
        "np.floor(drug / 20) + I(outpatient > 50) ~ s(age, k=5)",
        df,
        distributions=["negbin", "binary"],
        method="maxent",
    ),
    "vine": lambda df: lc.LancasterVine.fit(
        df, [*PAIR, "age", "found"], target="drug", family=["frank", "gumbel"]
    ),
    "block vines": lambda df: MORE(df, blocks=(PAIR, ["age"]), N=2, margins="normal"),
    "varying": lambda df: lc.VaryingCopula.from_formula("outpatient + drug ~ s(age, k=4)", df),
    "varying family": lambda df: lc.VaryingCopula.from_formula(
        "outpatient + drug ~ 1", df, "C(sex)", family="student"
    ),
    "censored": lambda df: fit(
        df,
        PAIR,
        events={"drug": "followed"},
        detected={"outpatient": "found"},
        distributions={"outpatient": "lognorm"},
        N=(1, 1),
    ),
}


def rows(start=0):
    table = lc.datasets.load("randhie")[start : start + 120]
    return table.assign(followed=table.index % 3 > 0, found=table.outpatient > 10)


def typical_copula(fitted):
    varies = isinstance(fitted, lc.VaryingCopula)
    return fitted.at({"age": 30, "sex": "female"}) if varies else fitted


def middle_density(fitted):
    return typical_copula(fitted).pdf(np.linspace(0.3, 0.7, len(fitted.columns)))


def coefficients(fitted):
    """A vine has none."""
    return [*getattr(fitted, "params", []), *getattr(fitted, "bse", [])]


def readings(fitted):
    found = [middle_density(fitted), fitted.score(rows(120)), fitted.llf, fitted.aic, fitted.nobs]
    names = [one.name for one in fitted.distributions.values()]
    if isinstance(fitted, lc.LancasterCopula) and set(names) != {"empirical"}:
        found += [*fitted.log_density(rows(0 if "Kaplan-Meier" in names else 120))[:3]]
    return [*found, *coefficients(fitted), *fitted.quantile(0.4)]
