"""A new marginal, or a new response family, is one class and one registration."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import special, stats

import lancopula as lc
from lancopula.marginals import registry
from lancopula.marginals.marginal import Estimated, Marginal
from lancopula.marginals.regressions import registry as families
from lancopula.marginals.regressions.counts import Counts
from lancopula.marginals.regressions.family import Predictor, ResponseFamily
from lancopula.marginals.scipy_marginal import ScipyMarginal
from tests.contract.trial import reloaded
from tests.support import fit, from_formula, normal_pair

TABLE = normal_pair(200).assign(t=np.linspace(-1, 1, 200))


@dataclass(frozen=True)
class Bell(Marginal):
    mean: float
    sd: float

    keyword = "bell"
    file_tag = "bell"
    name = "bell curve"
    edf = 2

    def cdf(self, x):
        return special.ndtr((x - self.mean) / self.sd)

    def ppf(self, u):
        return self.mean + self.sd * special.ndtri(u)

    def logpdf(self, x):
        return -(((x - self.mean) / self.sd) ** 2 + np.log(2 * np.pi * self.sd**2)) / 2

    @property
    def estimates(self):
        return {"loc": Estimated(self.mean), "sd": Estimated(self.sd)}

    @classmethod
    def fit(cls, column):
        ranks = column.ranks
        mean = np.average(ranks.levels, weights=ranks.counts)
        return cls(mean, np.average((ranks.levels - mean) ** 2, weights=ranks.counts) ** 0.5)

    def write(self):
        return {"mean": self.mean, "sd": self.sd}

    @classmethod
    def read(cls, node, ranks):
        return cls(node["mean"].number(), node["sd"].number())


class Geometric(ResponseFamily):
    keywords = ("geometric",)
    name = "geometric"
    predictors = (Predictor("", "mean"),)
    link = "log of the mean"

    @classmethod
    def candidates(cls, keyword, column):
        return [cls()]

    def distribution(self, predictors):
        return ScipyMarginal(stats.nbinom, {"n": 1, "p": special.expit(-predictors[0])})

    def start(self, records, offset):
        return [0.0]

    def write(self):
        return {"kind": "geometric"}

    @classmethod
    def read(cls, node):
        return cls()


def register(monkeypatch, kind):
    if issubclass(kind, Marginal):
        monkeypatch.setattr(registry, "MARGINALS", [*registry.MARGINALS, kind])
    else:
        monkeypatch.setattr(families, "RESPONSE_FAMILIES", [*families.RESPONSE_FAMILIES, kind])


def assert_is_saved(model, at):
    for data in (True, False):
        twin = reloaded(model, data=data)
        assert twin.simulate(5, rng=0, at=at).equals(model.simulate(5, rng=0, at=at))
        assert twin.joint_aic == pytest.approx(model.joint_aic)


@pytest.mark.parametrize("formula", ["x + y ~ 1", "x + y ~ t"])
def test_a_new_marginal_does_all_that_scipys_normal_does(monkeypatch, formula):
    register(monkeypatch, Bell)
    own = from_formula(formula, TABLE, distributions="bell", family="gaussian")
    normal = from_formula(formula, TABLE, distributions="norm", family="gaussian")
    at = {"t": 0.5} if "t" in formula else {}

    def answer(model):
        return model.predict({"x": 1}, 0.9, at=at).item()

    assert answer(own) == pytest.approx(answer(normal), rel=1e-4)
    assert own.joint_aic == pytest.approx(normal.joint_aic)
    assert "bell curve" in own.summary().as_text()
    expected = normal.bootstrap(19, rng=0).interval(answer).to_numpy()
    assert own.bootstrap(19, rng=0).interval(answer).to_numpy() == pytest.approx(expected, rel=1e-3)
    assert_is_saved(own, at)


def test_a_new_response_family_is_statsmodels_regression(monkeypatch):
    import statsmodels.formula.api as smf
    from statsmodels.genmod.families import NegativeBinomial

    register(monkeypatch, Geometric)
    chance = special.expit(-0.5 - TABLE["t"])
    table = TABLE.assign(x=stats.nbinom.ppf(special.ndtr(TABLE["x"]), 1, chance))
    model = from_formula("x + y ~ t", table, distributions=["geometric", "norm"], family="gaussian")
    peer = smf.glm("x ~ t", table, family=NegativeBinomial(alpha=1)).fit()
    assert model.distributions["x"].params.tolist() == pytest.approx(peer.params.tolist(), abs=1e-4)
    mean = np.exp(peer.params @ [1, 0.5])
    assert model.probability({"x": 0}, at={"t": 0.5}) == pytest.approx(1 / (1 + mean), rel=1e-4)
    spread = model.bootstrap(19, rng=0).bse.filter(regex=r"^x\W+t|t\Wx").item()
    assert spread == pytest.approx(peer.bse["t"], rel=0.5)
    assert_is_saved(model, {"t": 0.5})


class Unwritten(Bell):
    keyword = "unwritten"
    file_tag = "unwritten"
    write = Marginal.write


class Unread(Bell):
    keyword = "unread"
    file_tag = "unread"
    read = vars(Marginal)["read"]


class WithItsParentsTag(Bell):
    keyword = "child"


@pytest.mark.parametrize("kind", [Unwritten, Unread, WithItsParentsTag])
@pytest.mark.parametrize("formula", ["x + y ~ 1", "x + y ~ t"])
def test_a_marginal_that_would_not_come_back_is_not_saved(monkeypatch, tmp_path, kind, formula):
    register(monkeypatch, Bell)
    register(monkeypatch, kind)
    model = from_formula(formula, TABLE, distributions=kind.keyword, N=1)
    with pytest.raises(lc.StorageError, match="not one that a file can hold"):
        model.save(tmp_path / "model.json")
    assert not list(tmp_path.iterdir())


def test_an_unregistered_marginal_is_neither_saved_nor_opened(monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        register(patch, Bell)
        model = fit(TABLE[["x", "y"]], distributions="bell", N=1)
        model.save(tmp_path / "model.json")
    with pytest.raises(lc.StorageError, match="not one that a file can hold"):
        model.save(tmp_path / "other.json")
    with pytest.raises(lc.StorageError, match="kind"):
        lc.load(tmp_path / "model.json")


def test_a_subclass_does_not_take_over_the_keyword_that_it_inherits(monkeypatch):
    class Narrower(Bell):
        name = "narrower"

    register(monkeypatch, Bell)
    register(monkeypatch, Narrower)
    assert fit(TABLE[["x", "y"]], distributions="bell", N=1).distributions["x"].name == "bell curve"


def test_a_response_family_is_not_written_as_its_parent(monkeypatch, tmp_path):
    class Doubled(Counts):
        keywords = ("doubled",)

        @classmethod
        def candidates(cls, keyword, column):
            return [cls("poisson")]

        def distribution(self, predictors):
            return super().distribution(predictors + np.log(2))

    register(monkeypatch, Doubled)
    table = TABLE.assign(x=stats.poisson.ppf(special.ndtr(TABLE["x"]), 2))
    model = from_formula("x + y ~ t", table, distributions={"x": "doubled"}, family="gaussian")
    with pytest.raises(lc.StorageError, match="not one that a file can hold"):
        model.save(tmp_path / "model.json")
