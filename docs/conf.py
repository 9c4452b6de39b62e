"""Sphinx settings."""

from pathlib import Path

import skgof

project = "skgof"
copyright = "the skgof developers"
release = skgof.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
html_theme = "pydata_sphinx_theme"
html_theme_options = {"navbar_align": "left", "header_links_before_dropdown": 4}
# Only the gallery and the API have pages beneath them to list.
html_sidebars: dict[str, list[str]] = {
    page.stem: [] for page in Path(__file__).parent.glob("*.md") if page.stem != "api"
}
default_role = "py:obj"
myst_heading_anchors = 3

autodoc_default_options = {"members": True, "inherited-members": "BaseEstimator"}
autodoc_typehints = "none"
numpydoc_show_class_members = False


def keep_foreign_reference_as_text(app, env, node, text):
    """Inherited docstrings link into scikit-learn's manual, which an offline build lacks."""
    return text if node["refdomain"] == "std" and node["refdoc"].startswith("generated/") else None


def setup(app):
    """Register the handler."""
    app.connect("missing-reference", keep_foreign_reference_as_text)


sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "filename_pattern": ".*",
    "ignore_pattern": r"golub\.py",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
}
