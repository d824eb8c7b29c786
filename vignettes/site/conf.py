"""Sphinx's settings. The architecture page has the command that builds the site."""

import posixpath
import re
import sys
from pathlib import Path

import qualscale

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE))

project = "qualscale"
release = qualscale.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "reference_pages", "equations"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# Typographic dashes would garble options and formulas that a docstring has outside backticks.
smartquotes = False

autodoc_typehints = "none"
python_maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = f"qualscale {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_js_files = ["tables.js"]
html_copy_source = False
html_show_copyright = False
html_domain_indices = False
html_use_index = False
html_math_renderer = "mathml"
html_sidebars = {"index": [], "tutorial": []}
html_context = {"default_mode": "light"}
html_theme_options = {
    "secondary_sidebar_items": ["page-toc"],
    "show_toc_level": 2,
    "footer_start": [],
}


def from_vignettes(link):
    return f"]({posixpath.relpath(link[1], 'vignettes')})"


def add_readme(app, docname, source):
    """Make the README the home page. Its links start from one folder higher than the site's."""
    if docname == "index":
        readme = HERE.parent.parent / "README.md"
        app.env.note_dependency(str(readme))
        text = re.sub(r"\]\(([^):]+)\)", from_vignettes, readme.read_text(encoding="utf-8"))
        source[0] = f"{text}\n{source[0]}"


def setup(app):
    app.connect("source-read", add_readme)
