"""Diagnostics have codes, and the manual lists each of them once."""

import ast
import re
import warnings
from pathlib import Path

import pytest

import lancopula as lc

ROOT = Path(__file__).parents[2]
# These pass on a code that was written out elsewhere.
RELAYED = {"code", "*found", "code.text()", "warning.code"}


def code_arguments():
    """The code, as it is written, in each call of `warn` or `Diagnostic` in the package."""
    for path in (ROOT / "lancopula").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) in ("warn", "Diagnostic"):
                named = [keyword.value for keyword in node.keywords if keyword.arg == "code"]
                yield [*node.args, *named][0]


def test_the_manual_lists_every_code_once():
    page = (ROOT / "docs" / "diagnostics.md").read_text("utf-8")
    table = page.partition("## The codes")[2].partition("\n## ")[0]
    listed = re.findall(r"^\| `([^`]+)` \| [^|]+ \| [^|]+ \|$", table, re.M)
    codes = {node.value for node in code_arguments() if isinstance(node, ast.Constant)}
    assert "explanation" in codes
    assert listed == sorted(codes)


def test_no_code_is_computed_where_the_list_would_miss_it():
    others = {ast.unparse(node) for node in code_arguments() if not isinstance(node, ast.Constant)}
    assert others <= RELAYED


def test_a_warning_raised_as_an_error_has_its_code_and_column():
    spending = lc.datasets.load("randhie")
    with warnings.catch_warnings(), pytest.raises(lc.LancopulaWarning) as raised:
        warnings.simplefilter("error", lc.LancopulaWarning)
        lc.LancasterCopula.from_formula("np.log(outpatient) + drug ~ age", spending, N=1)
    assert raised.value.code == "impossible-values"
    assert raised.value.column == "drug"


@pytest.mark.parametrize("data", [True, False])
def test_a_file_keeps_a_warning_that_was_given_while_reading(data, tmp_path):
    spending = lc.datasets.load("randhie")[:200].copy()
    spending.loc[:2, "drug"] = -999
    with pytest.warns(lc.LancopulaWarning, match="-999"):
        fitted = lc.LancasterCopula.fit(spending, ["outpatient", "drug"], N=1)
    fitted.save(tmp_path / "fit.json", data=data)
    row = lc.load(tmp_path / "fit.json").diagnostics.set_index("code").loc["suspect-values"]
    assert row["column"] == "drug"
    # Without the rows, the message must not quote one of their values.
    assert ("-999" in row["message"]) == data
