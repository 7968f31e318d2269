"""Every corner is as precise as the lower one, against mpmath."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import lancopula as lc
from tests.support import clayton_pair, fit, v_pair

NORMALS = stats.norm(), stats.norm()


@pytest.mark.parametrize("r", [0.5, -0.6, 0.97])
def test_gaussian_orthants(r):
    joint = lc.family("gaussian", r).with_margins(*NORMALS)
    with mp.workdps(30):
        points = np.linspace(7, 11, 41).tolist()
        tail = mp.quad(lambda x: mp.npdf(x) * mp.ncdf((r * x - 6) / mp.sqrt(1 - r * r)), points)
    assert [joint.sf(7, 6), joint.cdf(-7, -6)] == pytest.approx([float(tail)] * 2, rel=1e-6, abs=0)
    normal = stats.multivariate_normal(cov=[[1, r], [r, 1]])
    far = np.array([[9, 9], [-9, 12], [10, -1], [-9, -9]])
    assert joint.logpdf(far) == pytest.approx(normal.logpdf(far))


@pytest.mark.parametrize(("alpha", "beta"), [(1, 1), (3, 1.5)])
def test_the_gamma_familys_upper_tail(alpha, beta):
    lam, x, y = 0.5, 32, 27

    def count(size, k):
        return (
            mp.binomial(size + k - 1, k) * (1 - lam) ** size * mp.mpf(lam) ** k if size else k == 0
        )

    def above(shape, value):
        return mp.gammainc(shape, value / (1 - lam), regularized=True)

    x_tails = [above(alpha + n, x) for n in range(300)]
    added = [count(alpha - beta, j) for j in range(150)]
    expected = mp.fsum(
        count(beta, k) * above(beta + k, y) * mp.fdot(added, x_tails[k : k + 150])
        for k in range(150)
    )
    copula, margins = lc.family("gamma", alpha, beta, lam), (stats.gamma(alpha), stats.gamma(beta))
    turned = copula.rotate(180).cdf(margins[0].sf(x), margins[1].sf(y))
    found = [copula.with_margins(*margins).sf(x, y), turned]
    assert found == pytest.approx([float(expected)] * 2, rel=1e-6, abs=0)


def test_a_sums_upper_tail_is_that_of_its_first_part_when_that_alone_suffices():
    joint = lc.family("convolution", "gamma", 2, 3).with_margins(stats.gamma(2), stats.gamma(5))
    assert joint.sf(45, 44) == pytest.approx(stats.gamma(2).sf(45), rel=1e-6, abs=0)
    assert joint.logpdf(45, 50) == pytest.approx(
        stats.gamma(2).logpdf(45) + stats.gamma(3).logpdf(5)
    )


def test_the_triangles_sharp_corner():
    """(X, Y) is Dirichlet(2, 3, 1), so past x = 1 - ε every y is under ε."""
    copula, first, second = lc.family("beta", 2, 3), stats.beta(2, 4), stats.beta(3, 3)
    u, v = first.sf(1 - 1e-4), second.cdf(1e-3)
    assert copula.rotate(270).cdf(v, u) == pytest.approx(u, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "options", [{}, {"method": "maxent"}, {"N": (1, 1)}, {"family": "downton"}], ids=str
)
def test_a_fits_upper_tail_is_the_lower_tail_of_the_negated_data(options):
    data = clayton_pair(500, 0.3) * -1
    turned = {"rotation": 180} if "family" in options else {}
    upper = fit(data, **options).with_margins(*NORMALS).sf(7, 7.5)
    lower = fit(-data, **options, **turned).with_margins(*NORMALS).cdf(-7, -7.5)
    assert upper == pytest.approx(lower, rel=1e-3, abs=0) and upper > 0


def test_a_fit_with_steps_is_the_same_from_every_corner():
    fitted, z = fit(v_pair(3000).round()), np.array([-1.3, 0.2, 1.7])
    x, y = np.meshgrid(z, z)
    expected = fitted.logpdf(stats.norm.cdf(x), stats.norm.cdf(y)) + stats.norm.logpdf([x, y]).sum(
        0
    )
    assert fitted.with_margins(*NORMALS).logpdf(x, y) == pytest.approx(expected)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs scipy 1.15")
def test_scipys_newer_distributions(tmp_path):
    copula, gamma = lc.family("gaussian", 0.5), stats.make_distribution(stats.gamma)
    newer = copula.with_margins(stats.Normal(mu=1, sigma=2), gamma(a=3))
    older = copula.with_margins(stats.norm(1, 2), stats.gamma(3))
    for name in ("pdf", "cdf", "sf"):
        assert getattr(newer, name)(9, 20) == pytest.approx(getattr(older, name)(9, 20), abs=0)
    assert newer.rvs(3, 0) == pytest.approx(older.rvs(3, 0))
    fit(v_pair(99), margins=(stats.Normal(), gamma(a=3)), N=2).save(tmp_path / "fit.json")
    assert repr(lc.load(tmp_path / "fit.json").margins) == "(normal, gamma(3))"
    mixed = lc.margin(stats.Mixture([stats.Normal(), stats.Normal(mu=2)]))
    assert mixed.recurrence(1)[1][1] == pytest.approx(2**0.5)
