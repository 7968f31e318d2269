import doctest
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import lancopula as lc
from lancopula.sklearn import (
    VineClassifier,
    VineDensity,
    VineImputer,
    VineRegressor,
    predictors,
    unsupervised,
)
from tests.support import normal_pair, v_pair

PENGUINS = lc.datasets.load("penguins").dropna(subset="body_mass_g")
FOLDS = KFold(2, shuffle=True, random_state=0)


# The checks' tiny tables rightly draw warnings, such as of perfect dependence.
@pytest.mark.filterwarnings("ignore::lancopula.LancopulaWarning")
@parametrize_with_checks([VineRegressor(), VineClassifier(), VineImputer(), VineDensity()])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("module", [predictors, unsupervised])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_the_regressor_gives_normal_theorys_mean_and_quantiles():
    table = normal_pair(3000, 0.6)
    model = VineRegressor().fit(table[["x"]], table["y"])
    new = pd.DataFrame({"x": [-1, 1, np.nan]})
    truth = stats.norm([-0.6, 0.6, 0], [0.8, 0.8, 1])
    assert model.predict(new) == pytest.approx(truth.mean(), abs=0.08)
    assert pytest.approx(truth.ppf([[0.1], [0.9]]), abs=0.12) == model.predict(new, q=[0.1, 0.9]).T


def test_a_feature_may_be_named_y():
    table = normal_pair(300, 0.9)
    assert VineRegressor().fit(table[["y"]], table["x"]).score(table[["y"]], table["x"]) > 0.7


def test_the_classifier_takes_labels_and_holes_and_keeps_its_classes_in_order():
    X = PENGUINS[["island", "sex", "bill_length_mm", "bill_depth_mm"]]
    assert cross_val_score(VineClassifier(), X, PENGUINS["species"], cv=FOLDS).min() > 0.88


def test_a_grid_search_finds_the_model_that_can_follow_a_v():
    table = v_pair(600)
    grid = {"family": ["gaussian", None]}
    for estimator, arguments in (
        (VineRegressor(), (table[["x"]], table["y"])),
        (VineDensity(), (table,)),
    ):
        search = GridSearchCV(estimator, grid, cv=FOLDS).fit(*arguments)
        assert search.best_params_ == {"family": None}


def test_the_imputer_in_a_pipeline_and_with_set_output():
    X = PENGUINS[["bill_length_mm", "flipper_length_mm"]].set_axis(PENGUINS.index + 1000)
    X = X.mask(np.random.default_rng(0).random(X.shape) < 0.1)
    pipeline = make_pipeline(VineImputer(), LinearRegression()).set_output(transform="pandas")
    grid = {"vineimputer__family": ["gaussian", None]}
    search = GridSearchCV(pipeline, grid, cv=FOLDS).fit(X, PENGUINS["body_mass_g"])
    assert search.best_score_ > 0.6
    filled = search.best_estimator_[0].transform(X)
    pd.testing.assert_frame_equal(filled.mask(X.isna()), X)
    assert isinstance(VineImputer().fit_transform(X), np.ndarray)
    labelled = PENGUINS[["sex", "body_mass_g"]]
    as_polars = VineImputer().set_output(transform="polars").fit_transform(labelled)
    assert set(as_polars["sex"]) == {"male", "female"}


def test_the_density_is_the_normal_one():
    table = normal_pair(3000, 0.6).to_numpy()
    truth = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).logpdf(table[:200])
    model = VineDensity().fit(table)
    assert np.abs(model.score_samples(table[:200]) - truth).mean() < 0.08
    assert np.corrcoef(model.sample(4000, random_state=0).T)[0, 1] == pytest.approx(0.6, abs=0.05)


def test_scikit_learn_is_optional():
    script = "import sys; sys.modules['sklearn'] = None; import lancopula.models.vine; print(1)\n"
    done = subprocess.run(
        [sys.executable, "-c", script + "import lancopula.sklearn"], capture_output=True, text=True
    )
    assert done.stdout == "1\n"
    assert "MissingDependencyError: lancopula.sklearn needs scikit-learn" in done.stderr
