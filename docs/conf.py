"""Sphinx settings."""

from sphinx_gallery.sorting import ExplicitOrder

import skgof

project = "skgof"
copyright = "the skgof developers"
release = skgof.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.viewcode",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "py:obj"
myst_heading_anchors = 3
smartquotes = False  # quotes in docstrings are Python's

html_theme = "pydata_sphinx_theme"
html_title = "skgof"
html_static_path = ["_static"]
html_css_files = ["skgof.css"]
html_show_sourcelink = False
html_theme_options = {
    "navbar_align": "left",
    # Code and tables need the width. Only an API page lists its contents, which are methods.
    "secondary_sidebar_items": {"generated/*": ["page-toc"]},
}
# These have no pages beneath or beside them to list.
html_sidebars: dict[str, list[str]] = {"index": [], "contributing": []}

autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator",
    "exclude-members": "get_metadata_routing",
}
toc_object_entries_show_parents = "hide"
autodoc_typehints = "none"
numpydoc_show_class_members = False

# In teaching order. A script that is missing here fails the build.
EXAMPLES = [
    "leukemia.py",
    "panel.py",
    "cross_validated_selection.py",
    "marker_genes.py",
    "pathways.py",
    "survival.py",
    "correlated_features.py",
    "decorrelation.py",
    "clustering.py",
    "result_table.py",
    "monitoring.py",
    "from_higher_criticism.py",
    "paper.py",
]
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "filename_pattern": ".*",
    "within_subsection_order": ExplicitOrder(EXAMPLES),
    "backreferences_dir": "generated/backreferences",
    "doc_module": ("skgof",),
    "reference_url": {"skgof": None},
    "capture_repr": (),
    "remove_config_comments": True,
    "download_all_examples": False,
    "write_computation_times": False,
}


def keep_foreign_reference_as_text(app, env, node, text):
    """Inherited docstrings link into scikit-learn's manual, which an offline build lacks."""
    return text if node["refdomain"] == "std" and node["refdoc"].startswith("generated/") else None


def hide_constructor_of_result(app, what, name, obj, options, signature, returns):
    """Results are only read, and their constructors are not public."""
    is_result = what == "class" and name.endswith(("Result", ".Findings", ".ConfidenceBand"))
    return ("", None) if is_result else None


def setup(app):
    """Register the handlers."""
    app.connect("autodoc-process-signature", hide_constructor_of_result, priority=400)
    app.connect("missing-reference", keep_foreign_reference_as_text)
