"""Build the manual with ``sphinx-build -W docs build/manual``."""

import sys
from pathlib import Path

from docutils.nodes import document
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import gsmvar_fast

sys.path.insert(0, str(Path(__file__).parent))

project = "gsmvar_fast"
release = gsmvar_fast.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "reference_pages"]
myst_heading_anchors = 3
exclude_patterns = ["search.md"]  # see estimation.rst

smartquotes = False  # quoted words are often Python strings
default_role = "py:obj"
add_module_names = False
autosummary_generate = False
python_use_unqualified_type_names = True
maximum_signature_line_length = 88
toc_object_entries = False
numpydoc_show_class_members = False

html_show_copyright = False
html_show_sourcelink = False
html_theme_options = {"page_width": "1200px", "sidebar_width": "280px", "font_size": "16px"}


def _redirect_search_links(app: Sphinx, page: document) -> None:
    for link in page.findall(pending_xref):
        if (link.get("refdomain"), link["reftarget"]) == ("doc", "search"):
            link["reftarget"] = "estimation"


def setup(app: Sphinx) -> None:
    """Lead links to search.md to the page that includes it."""
    app.connect("doctree-read", _redirect_search_links)
