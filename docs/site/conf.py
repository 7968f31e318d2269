"""Sphinx's settings. The source folder is the repository, so that links work in both places."""

from pathlib import Path

import lancopula

project, release = "lancopula", lancopula.__version__
author = copyright = "The lancopula developers"
extensions = ["sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc", "myst_nb"]
root_doc = "docs/index"
include_patterns = ["*.md", "docs/**", "vignettes/*.ipynb", "datasets/README.md"]
exclude_patterns = ["docs/site/templates"]
templates_path = [str(Path(__file__).with_name("templates"))]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# The notebooks are stored with their outputs, and CI checks that they still run.
nb_execution_mode = "off"

default_role = "py:obj"
autodoc_typehints = "none"
# Users get objects from fit or from a function, so the constructors' arguments are left out.
autodoc_class_signature = "separated"
# So are the methods that scikit-learn adds, whose docstrings link to its own site.
autodoc_default_options = {
    "exclude-members": "__init__, __new__, set_predict_request, set_score_request"
}
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = f"lancopula {release}"
html_theme_options = {
    "navigation_with_keys": False,
    "show_toc_level": 2,
    # The other pages need the width for their summaries and tables.
    "secondary_sidebar_items": {"docs/site/generated/*": ["page-toc"]},
}
html_sidebars = {"docs/index": []}
html_show_sourcelink = False
