"""Sphinx settings."""

import inspect
import re

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.addnodes import pending_xref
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
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # quotes in docstrings are Python's

html_theme = "pydata_sphinx_theme"
html_title = "skgof"
html_math_renderer = "mathml"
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
    "mixed_table.py",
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


def public_names():
    """Map each way in which the pages write a public name to its full name."""
    full_names = {}
    for module in skgof, skgof.datasets, skgof.plot, skgof.weights:
        for name in module.__all__:
            if not inspect.ismodule(getattr(module, name)):
                full = f"{module.__name__}.{name}"
                full_names |= dict.fromkeys([name, full.removeprefix("skgof."), full], full)
    for method in vars(skgof.Findings):
        full_names[f"Findings.{method}"] = f"skgof.Findings.{method}"
    return full_names


def link_public_names(app, doctree):
    """Link code that starts with a public name, so that the pages stay plain Markdown."""
    if app.env.docname.startswith("generated/"):
        return
    full_names = public_names()
    for code in list(doctree.findall(nodes.literal)):
        target = full_names.get(re.match(r"[\w.]*", code.astext())[0])
        if target and not is_in_link_or_title(code):
            link = pending_xref("", refdomain="py", reftype="obj", reftarget=target)
            code.parent.replace(code, link)
            link += code


def is_in_link_or_title(node):
    """Whether a link here would lie inside another."""
    if node is None:
        return False
    is_one = isinstance(node, nodes.reference | pending_xref | nodes.title)
    return is_one or is_in_link_or_title(node.parent)


def write_mathml(translator, node):
    """Browsers draw MathML themselves, so formulas need no script and no network."""
    is_block = isinstance(node, nodes.math_block)
    mathml = tex2mathml(node.astext(), as_block=is_block)
    translator.body.append(f'<div class="formula">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app):
    """Register the handlers."""
    app.connect("autodoc-process-signature", hide_constructor_of_result, priority=400)
    app.connect("missing-reference", keep_foreign_reference_as_text)
    app.connect("doctree-read", link_public_names)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
