"""Every combination of features, the ones that are not offered, and a subset that covers pairs."""

import warnings
from collections import Counter
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import lancopula as lc
from tests.contract.truth import KINDS, Population

PAIRS = {
    "series": {},
    "maxent": {"method": "maxent"},
    "ensemble": {"method": "ensemble"},
    "family": {"family": "gaussian"},
}
FEATURES = {
    "model": [*PAIRS, "vine", "varying", "multivariate"],
    "kind": [kind for kind in KINDS if kind not in ("positive", "visits", "truncated")],
    "covariates": ["plain", "adjusted"],
    "weights": ["unweighted", "frequency", "sampling"],
    "source": ["pandas", "dask"],
    "storage": ["fresh", "loaded"],
}


class Refusal(NamedTuple):
    features: set
    error: type
    message: str


# A case that has all the features of a row is refused, by the first such row.
NOT_OFFERED = [
    Refusal({"multivariate", "adjusted"}, AttributeError, "from_formula"),
    Refusal({"multivariate", "censored"}, TypeError, "events"),
    Refusal({"multivariate", "visits"}, TypeError, "until"),
    Refusal({"multivariate", "dask"}, lc.DataError, "needs the rows in memory"),
    Refusal({"dask", "adjusted"}, lc.DataError, "needs the rows in memory"),
    Refusal({"dask", "varying"}, lc.DataError, "needs the rows in memory"),
    Refusal({"dask", "censored"}, lc.DataError, "needs the rows in memory"),
    Refusal({"dask", "visits"}, lc.DataError, "needs the rows in memory"),
]
# The same for one answer of a fit.
ANSWERS_NOT_OFFERED = {
    "predict_proba": [
        Refusal({kind}, lc.ArgumentError, "takes too many")
        for kind in ("continuous", "fitted", "positive", "tails", "two-part", "censored", "visits")
    ],
    "mean": [Refusal({"ordered"}, lc.ArgumentError, "no mean")],
    "return_curve": [
        Refusal({model}, lc.ArgumentError, "needs a model of two columns")
        for model in ("vine", "multivariate")
    ],
    "bootstrap": [Refusal({"dask"}, lc.DataError, "needs every row in memory")],
    "joint_llf": [Refusal({"dask"}, lc.DataError, "needs every row in memory")],
}
# The series in many columns weakens the dependence of coarse columns, and says so. No other fit of
# the grid may warn.
WARNED_OF = [
    Refusal({"multivariate", kind}, lc.LancopulaWarning, "misses a sample Spearman's rho")
    for kind in ("tied", "count", "binary", "ordered", "two-part", "truncated")
]


class Case(NamedTuple):
    model: str
    kind: str
    covariates: str
    weights: str
    source: str
    storage: str

    def __str__(self):
        return "-".join(self)

    def refusal(self, answer=None):
        table = NOT_OFFERED if answer is None else ANSWERS_NOT_OFFERED[answer]
        return next((row for row in table if row.features <= set(self)), None)

    @property
    def population(self):
        columns = "xzy" if self.model in ("vine", "multivariate") else "xy"
        return Population(self.kind, columns, self.covariates != "plain", self.model == "varying")

    def fit(self, table):
        """The fit to a pandas table, through Dask if the case asks for that."""
        with warnings.catch_warnings():
            for row in (row for row in WARNED_OF if row.features <= set(self)):
                warnings.filterwarnings("ignore", f".*{row.message}", row.error)
            return self._fit(table)

    def _fit(self, table):
        columns = list(self.population.columns)
        options = self._options(columns)
        if self.source == "dask":
            import dask.dataframe

            table = dask.dataframe.from_pandas(table.reset_index(drop=True), npartitions=2)
        formula = " + ".join(columns) + (" ~ t" if self.covariates == "adjusted" else " ~ 1")
        if self.covariates == "own formulas":
            # One design is wider than the rest, so no column can be given another's.
            formula = [f"{name} ~ {'s(t, k=4)' if name == 'x' else 't'}" for name in columns]
        if self.model == "varying":
            return lc.VaryingCopula.from_formula(formula, table, "t", **options)
        classes = {"vine": lc.LancasterVine, "multivariate": lc.MultivariateLancasterCopula}
        model = classes.get(self.model, lc.LancasterCopula)
        if self.covariates != "plain":
            return model.from_formula(formula, table, **options)
        return model.fit(table, columns, **options)

    def _options(self, columns):
        options = {"distributions": KINDS[self.kind].distribution, **PAIRS.get(self.model, {})}
        if self.model == "vine":
            options.update(target="y", progress=False)
        if self.kind == "censored":
            options["events"] = {name: f"{name}_seen" for name in columns}
        if self.kind == "visits":
            options["until"] = {name: f"{name}_end" for name in columns}
        if self.kind in ("censored", "visits") and self.covariates == "plain":
            options["distributions"] = "empirical"
        if self.weights != "unweighted":
            options.update(weights="weight", weight_kind=self.weights)
        return options


EVERY_CASE = list(map(Case._make, product(*FEATURES.values())))
OFFERED = [case for case in EVERY_CASE if not case.refusal()]
# These differ from a feature of the grid only in a column's distribution, so a few cases do. A
# positive family differs from the kind "fitted" only under covariates, where it is a regression.
VARIANTS = [
    Case(model, kind, covariates, weights, "pandas", storage)
    for kind, covariates in (
        ("positive", "adjusted"),
        ("visits", "plain"),
        ("visits", "adjusted"),
        ("truncated", "plain"),
        ("truncated", "own formulas"),
        ("continuous", "own formulas"),
    )
    for model, weights, storage in (
        ("family", "frequency", "fresh"),
        ("series", "sampling", "loaded"),
        ("maxent", "unweighted", "loaded"),
        ("vine", "unweighted", "fresh"),
        ("varying", "frequency", "loaded"),
    )
]
VARIANTS += [
    Case("ensemble", "visits", "plain", "unweighted", "pandas", "fresh"),
    Case("ensemble", "censored", "own formulas", "frequency", "pandas", "loaded"),
    Case("multivariate", "truncated", "plain", "unweighted", "pandas", "fresh"),
    Case("series", "truncated", "plain", "unweighted", "dask", "fresh"),
]
REFUSED = [
    *(case for case in EVERY_CASE if case.refusal()),
    Case("multivariate", "visits", "plain", "unweighted", "pandas", "fresh"),
    Case("maxent", "visits", "plain", "unweighted", "dask", "fresh"),
]


def pairs_in(case):
    return set(combinations(case, 2))


@cache
def covering_cases():
    """A few offered cases that between them have every offered pair of features."""
    # A vine's averages over covariates are slow, and other models can have the same pairs.
    quick = [
        case
        for case in OFFERED
        if not {"vine", "adjusted"} <= set(case) or case.kind == "continuous"
    ]
    pairs = {case: pairs_in(case) for case in quick}
    wanted = set().union(*pairs.values())
    chosen = []
    uses = Counter()
    while wanted:
        # Among equals, the features that have been used least go first.
        best = max(quick, key=lambda one: (len(pairs[one] & wanted), -sum(uses[x] for x in one)))
        chosen.append(best)
        wanted -= pairs[best]
        uses.update(best)
    return chosen


@cache
def few_cases():
    """Covering cases that have each feature both with covariates and without, where offered."""
    features = {case: {(one, case.covariates) for one in case} for case in covering_cases()}
    wanted = set().union(*features.values())
    chosen = []
    while wanted:
        chosen.append(max(features, key=lambda case: len(features[case] & wanted)))
        wanted -= features[chosen[-1]]
    return chosen
