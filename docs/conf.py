"""Build the manual with ``sphinx-build -W docs build/manual``."""

import sys
from pathlib import Path

import gsmvar_fast

sys.path.insert(0, str(Path(__file__).parent))

project = "gsmvar_fast"
release = gsmvar_fast.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "reference_pages",
]
myst_heading_anchors = 3
exclude_patterns = ["examples"]
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": "made_up",
    "within_subsection_order": "FileNameSortKey",
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
}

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
