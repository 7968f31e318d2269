"""Every public call has one line of progress, which a quick call never shows."""

import inspect
import os
import subprocess
import sys

import numpy as np
import pytest

import lancopula as lc
from lancopula.core import progress
from lancopula.core.numerics import counted_blocks

ROWS = lc.family("gumbel", 2).rvs(200, 0)


@pytest.fixture
def no_delay(monkeypatch):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0)


@pytest.mark.parametrize(
    "kind",
    [
        lc.LancasterCopula,
        lc.LancasterVine,
        lc.VaryingCopula,
        lc.MultivariateLancasterCopula,
        lc.JointDistribution,
        lc.Copula,
    ],
)
def test_every_public_member_of_a_model_has_a_line(kind):
    def code_of(name):
        member = inspect.getattr_static(kind, name)
        for attribute in ("fget", "func", "__func__"):
            member = getattr(member, attribute, member)
        return getattr(member, "__code__", None)

    codes = {name: code_of(name) for name in dir(kind) if not name.startswith("_")}
    bare = [name for name, code in codes.items() if code and code.co_filename != progress.__file__]
    assert not bare


def test_a_call_with_no_steps_to_count_shows_its_name_and_then_clears_it(no_delay, capsys):
    joint = lc.family("gumbel", 2).with_margins(*lc.LancasterCopula.fit(ROWS).joint.margins)
    capsys.readouterr()
    joint.expect(lambda rows: rows.sum(axis=1), rng=0)
    shown = capsys.readouterr().err
    assert "expect: 00:0" in shown
    assert not shown.split("\r")[-2].strip()


def test_progress_false_hides_every_part_of_a_call(no_delay, capsys):
    gaps = np.where(np.arange(400).reshape(200, 2) % 9, ROWS, np.nan)
    vine = lc.LancasterVine.fit(gaps, missing="keep", distributions="smooth", progress=False)
    vine.impute(gaps, 2, progress=False)
    lc.compare_families(ROWS, families=["joe"], progress=False)
    assert not capsys.readouterr().err
    lc.LancasterVine.fit(gaps, missing="keep")
    assert "missing cells" in capsys.readouterr().err


def test_only_the_outermost_loop_has_the_bar_and_an_error_leaves_no_line_behind(no_delay, capsys):
    @progress.shows_progress
    def nested():
        for outer in counted_blocks(3, 1, "outer"):
            list(counted_blocks(5, 1, "inner"))
            if outer.start == 2:
                raise KeyboardInterrupt

    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            nested()
        shown = capsys.readouterr().err
        assert "outer" in shown and "2/3" in shown and "inner" not in shown


def test_tqdms_own_switch_turns_every_line_off():
    script = (
        "import lancopula as lc; from lancopula.core import progress; progress._DELAY_SECONDS = 0; "
        "lc.LancasterCopula.fit(lc.family('gumbel', 2).rvs(100, 0))"
    )

    def shown(switch):
        run = [sys.executable, "-c", script]
        return subprocess.run(run, env=os.environ | switch, capture_output=True, check=True).stderr

    assert not shown({"TQDM_DISABLE": "1"})
    assert b"fit: " in shown({"TQDM_DISABLE": ""})


def test_a_formula_still_sees_the_names_of_its_caller():
    def halved(values):
        return values / 2

    fit = lc.LancasterCopula.from_formula("~ halved(a) + b", dict(zip("ab", ROWS.T, strict=True)))
    assert fit.columns == ("halved(a)", "b")
