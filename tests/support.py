"""Samples and references that owe nothing to lancopula's own numerics."""

from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lancopula as lc

fit, from_formula = lc.LancasterCopula.fit, lc.LancasterCopula.from_formula
CLASSICAL = {
    "independence": (),
    "student": (0.5, 4),
    "clayton": (2,),
    "gumbel": (1.8,),
    "frank": (5,),
    "joe": (2.2,),
    "bb1": (0.6, 1.5),
    "bb6": (1.6, 1.5),
    "bb7": (1.7, 0.9),
    "bb8": (4, 0.7),
    "tawn": (0.4, 0.9, 2.5),
}
AWKWARD_NAMES = ["<b>a&b", "50%_{x}", "$\\x$", 'a,"b"', "=1+1"]


def slow(*cases):
    """Further cases of a parametrized test, which run only with ``-m slow``."""
    return [pytest.param(case, marks=pytest.mark.slow) for case in cases]


def normal_pair(size, r=0.5, seed=0):
    x, noise = np.random.default_rng(seed).standard_normal((2, size))
    return pd.DataFrame({"x": x, "y": r * x + np.sqrt(1 - r * r) * noise})


def clayton_pair(size, strength=1.0, seed=0):
    rng = np.random.default_rng(seed)
    frailty = rng.gamma(1 / strength, size=(size, 1))
    return pd.DataFrame(
        (1 + rng.exponential(size=(size, 2)) / frailty) ** (-1 / strength), columns=["x", "y"]
    )


def v_pair(size, seed=0):
    x, noise = np.random.default_rng(seed).standard_normal((2, size))
    return pd.DataFrame({"x": x, "y": np.abs(x) + 0.6 * noise})


EVENTS = {"a": "a_seen", "b": "b_seen"}


def count_pair(size, r=0.5, seed=0, mean=0.3):
    """Poisson counts whose log means rise with x, and whose copula given x is Gaussian."""
    x = np.random.default_rng(seed + 1000).standard_normal(size)
    a, b = stats.poisson.ppf(
        special.ndtr(normal_pair(size, r, seed).T), mean * np.exp(0.7 * x - 0.245)
    )
    return pd.DataFrame({"a": a, "b": b, "x": x})


def censored_pair(size, r=0.5, seed=0):
    """Unit exponential times. One follow-up time for both censors 40% of them."""
    times = -special.log_ndtr(-normal_pair(size, r, seed).to_numpy())
    end = np.random.default_rng(seed + 1000).exponential(1.5, (size, 1))
    return pd.DataFrame(
        np.c_[np.minimum(times, end), times <= end], columns=[*EVENTS, *EVENTS.values()]
    )


def driven(size=300):
    """x and y are independent given z."""
    z, first, second = np.random.default_rng(0).standard_normal((3, size))
    return pd.DataFrame({"x": 3 * z + first, "y": 3 * z + second, "z": z})


def log_mass_over_area(copula, data):
    """Each row's log-likelihood, from differences of the cdf alone. An untied side is a sliver."""
    low, high = (data.rank(method=end).to_numpy() for end in ("min", "max"))
    half = np.where(low < high, (high - low + 1) / 2, 2e-3) / len(data)
    middle = ((low + high) / 2 - 0.5) / len(data)
    signs = [np.array([a, b]) for a in (-1, 1) for b in (-1, 1)]
    mass = sum(sign.prod() * copula.cdf(middle + sign * half) for sign in signs)
    return np.log(mass / (4 * half.prod(axis=1)))


def clayton_pdf(u, v, a):
    return (1 + a) * (u * v) ** (-1 - a) * (u**-a + v**-a - 1) ** (-2 - 1 / a)


def legendre(n, u):
    return np.sqrt(2 * n + 1) * special.eval_sh_legendre(n, u)


def hermite(n, x):
    return special.eval_hermitenorm(n, x) / np.sqrt(special.factorial(n))


def hermite_at_rank(n, u):
    return hermite(n, special.ndtri(u))


def rank_scores(values, function, order):
    """function(n, (r - 1/2) / m) for n = 1 ... order, averaged within ties; a row for each n."""
    u = (stats.rankdata(values, "ordinal") - 0.5) / len(values)
    table = pd.DataFrame({n: function(n, u) for n in range(1, order + 1)})
    return table.groupby(np.asarray(values)).transform("mean").to_numpy().T


def unit_rule(panels=200, reach=7.5):
    """Nodes and weights on (0, 1): four Gauss nodes in each of many panels, even in z."""
    nodes, weights = special.roots_sh_legendre(4)
    edges = np.linspace(-reach, reach, panels + 1)
    z = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel()
    return special.ndtr(z), np.tile(weights, panels) * stats.norm.pdf(z) * 2 * reach / panels


class FGM(lc.Family):
    """Farlie-Gumbel-Morgenstern."""

    name = "fgm"
    parameters = {"t": lc.Interval(-1, 1, "both")}

    def reference_margins(self):
        return "uniform", "uniform"

    def coefficient(self, n):
        return self.t / 3 * (n == 1)


class OwnClayton(lc.ParametricCopula):
    """Clayton, from its density alone."""

    name = "own clayton"
    parameters = {"a": lc.Interval(0, 8)}

    def closed_logpdf(self, u, v):
        a, logs = self.a, np.log([u, v])
        total = np.logaddexp.reduce(-a * logs, axis=0)
        total += np.log1p(-np.exp(-total))
        return np.log1p(a) - (1 + a) * logs.sum(axis=0) - (2 + 1 / a) * total


class VisibleText(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.text, self.tags = "", set()
        self.feed(markup)

    def handle_data(self, data):
        self.text += data

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)


def assert_readable(figure):
    """Every panel shows something, and no legend lies over a panel or its title."""
    figure.canvas.draw()
    for ax in figure.axes:
        assert ax.has_data()
        if ax.get_legend():
            box = ax.get_legend().get_window_extent()
            assert box.y0 >= ax.bbox.y1 - 1
            assert not ax.get_title() or ax.title.get_window_extent().y0 >= box.y1 - 1
