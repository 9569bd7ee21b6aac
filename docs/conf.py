"""Sphinx's settings. The pages are plain Markdown, and the modules in _site add what they lack."""

import logging
import sys
from pathlib import Path

from pygments.lexers import TextLexer
from sphinx.highlighting import lexers

import cpsweep

sys.path.insert(0, str(Path(__file__).parent))
# Or else a dependency of the theme has every library log each of its steps.
logging.basicConfig(level=logging.WARNING)
lexers["csv"] = TextLexer()

project, release = "cpsweep", cpsweep.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
extensions += [f"_site.{name}" for name in ("navigation", "reference", "gallery", "equations")]

myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 3
# It would turn the two hyphens of an option into a dash.
smartquotes = False

default_role = "py:obj"
autodoc_typehints = "none"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
copybutton_exclude = ".gp, .go"

html_theme = "furo"
html_title = f"cpsweep {release}"
html_show_copyright = html_copy_source = False
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
