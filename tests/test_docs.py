"""The README, the manual and the vignettes run as written."""

import re
import runpy
from collections import Counter
from pathlib import Path

import nbclient
import nbformat
import pytest

import lancopula as lc

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def fenced(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(fenced(page, "python")), {"__name__": "example"})
    printed = capsys.readouterr().out
    assert [shown for shown in fenced(page, "text") if shown not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    site = (ROOT / "docs" / "site" / "reference.rst").read_text("utf-8")
    assert [name for name in lc.__all__ if name not in reference or name not in site] == []


@pytest.mark.parametrize(
    "kind", [lc.LancasterCopula, lc.LancasterVine, lc.VaryingCopula, lc.JointDistribution]
)
def test_the_reference_lists_every_public_member(kind):
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text("utf-8")))
    assert [name for name in dir(kind) if not name.startswith("_") and name not in words] == []


def test_the_citation_has_this_version():
    assert f"\nversion: {lc.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_quickstart(capsys):
    runpy.run_path(str(ROOT / "vignettes" / "quickstart.py"))
    assert "Lancaster Copula Results" in capsys.readouterr().out


def outline(cell):
    """Give the kinds of a cell's displays, and the number of lines that it prints to each stream.

    The kernel sends printed text in pieces on a timer, so their number varies from run to run.
    """
    displays = []
    lines = Counter()
    for output in cell.get("outputs", []):
        if output.output_type == "stream":
            lines[output.name] += output.text.count("\n")
        else:
            displays.append(output.output_type)
    return displays, dict(lines)


def test_an_outline_ignores_how_text_arrives_but_not_what_is_printed():
    def printing(*pieces, name="stdout"):
        outputs = [nbformat.v4.new_output("stream", name=name, text=piece) for piece in pieces]
        return outline(nbformat.v4.new_code_cell(outputs=outputs))

    assert printing("a\nb\n") == printing("a", "\n", "b\n")
    assert printing("a\nb\n") != printing("a\n")
    assert printing("a\nb\n") != printing("a\nb\n", name="stderr")


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("vignettes/*.ipynb")), ids=lambda path: path.name)
def test_notebooks_run_and_were_saved_with_their_outputs(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    # Whether a line of progress appears depends on the machine.
    monkeypatch.setenv("TQDM_DISABLE", "1")
    # A first use of matplotlib would otherwise report building its font cache.
    import matplotlib.font_manager  # noqa: F401

    saved = nbformat.read(path, as_version=4)
    monkeypatch.chdir(path.parent)
    fresh = nbclient.NotebookClient(nbformat.read(path, as_version=4), timeout=600).execute()
    assert [outline(cell) for cell in fresh.cells] == [outline(cell) for cell in saved.cells]
