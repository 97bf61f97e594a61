"""Sphinx's settings for the manual's site, which `make docs` builds in build/site."""

import importlib.util
import re
from pathlib import Path

from sphinx.application import Sphinx

import finom_pot

project = "finom_pot"
author = "The finom_pot developers"
copyright = f"2026, {author}"
release = finom_pot.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["templates", "sg_execution_times.rst"]
templates_path = ["templates"]
myst_heading_anchors = 3
smartquotes = False  # the quotes in a docstring are Python's

# ---- The reference ----

default_role = "py:obj"  # `name` in a docstring is code, and a link if the name is public
autodoc_typehints = "none"  # the docstrings give the types, with shapes
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
copybutton_exclude = ".linenos, .gp, .go"

# ---- The gallery ----

has_torch = importlib.util.find_spec("torch") is not None
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": r"demo\.py",
    "filename_pattern": r"\.py$" if has_torch else r"(?<!train_network)\.py$",  # the others are shown, but not run
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "capture_repr": (),
    "min_reported_time": 3600,  # the time of a build says little about the speed of an example
    "show_signature": False,
}

# ---- The look ----

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = False

# ---- Links ----

# The pages are written to be read in the repository. These patterns adapt them to the site.
ON_THE_SITE = {
    r"\]\(docs/": "](",  # the README becomes the front page, beside the other pages
    r"\]\(\.\./README\.md": "](index.md",
    r"\]\(LICENSE\)": "](../LICENSE)",
    r"\]\(CITATION\.cff\)": "](../CITATION.cff)",
    r"\]\((?:\.\./)?examples/\)": "](gallery/index.rst)",
    r"\]\((?:\.\./)?examples/(?!demo)(\w+)\.py\)": r"](gallery/\1.rst)",
    rf"(?<!\[)`((?:{'|'.join(finom_pot.__all__)})(?:\.\w+)?)`": r"{py:obj}`\1 <finom_pot.\1>`",
}


def adapt_page(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "index":
        source[0] = (Path(app.srcdir).parent / "README.md").read_text(encoding="utf-8") + "\n" + source[0]
    if app.env.doc2path(name).suffix == ".md":
        for pattern, replacement in ON_THE_SITE.items():
            source[0] = re.sub(pattern, replacement, source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", adapt_page)
