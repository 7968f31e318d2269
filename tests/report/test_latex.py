"""LaTeX that can go into a paper."""

import shutil
import subprocess

import numpy as np
import pytest

import lancopula as lc
from tests.kinds import KINDS, rows
from tests.support import AWKWARD_NAMES, fit, normal_pair


def test_symbols_are_maths_with_a_caption_and_no_advice():
    diagonal = fit(normal_pair(200), margins="normal", N=2).summary()
    text = diagonal.as_latex()
    assert r"$\rho_{1}$" in text and r"$\rho_{2}^{*}$" in text and r"Kendall's $\tau$" in text
    assert r"\caption{Lancaster Copula Results}" in text and "unreliable" in text
    assert "bootstrap()" in diagonal.as_text() and "bootstrap" not in text
    assert r"$\theta_{1,2}$" in fit(normal_pair(200), N=(1, 2)).summary().as_latex()


def test_a_column_named_like_a_symbol_stays_text():
    data = normal_pair(200).set_axis(["theta[1,1]", "tau"], axis=1)
    text = fit(data, family="gaussian").summary().as_latex()
    assert "theta{[}1,1]" in text and "& tau &" in text and r"\theta" not in text


def test_a_test_has_its_outcome():
    result = fit(normal_pair(200), N=(1, 1)).test_symmetry(99, 0)
    assert f"{result.statistic:.4g} & {result.pvalue:.4g} & 99" in result.as_latex()
    assert r"\caption{" in result.as_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
@pytest.mark.filterwarnings("ignore::lancopula.LancopulaWarning")
def test_everything_compiles_within_the_page(tmp_path):
    parts = [make(rows()).summary() for make in KINDS.values()]
    data = normal_pair(200).assign(group=np.resize(["a&b", "[τ]"], 200))
    parts += [lc.compare_orders(data, ["x", "y"]), lc.test_equal(data, by="group", n_boot=19)]
    for name in AWKWARD_NAMES:
        fitted = fit(data.rename(columns={"x": name}), [name, "y"], distributions="norm")
        parts += [fitted.theta_table(8), fitted.bootstrap(19)]
        parts += [fitted.summary(), fitted.test_independence(19), lc.compare({name: fitted})]
    body = "\n\\clearpage\n".join(part.as_latex() for part in parts)
    head = r"\documentclass{article}\usepackage[margin=1in]{geometry}\usepackage{booktabs}"
    (tmp_path / "all.tex").write_text(
        f"{head}\\begin{{document}}\n{body}\n\\end{{document}}", "utf-8"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert "Overfull" not in done.stdout and "Float too large" not in done.stdout
