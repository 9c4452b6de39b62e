"""The manual's snippets run, and its list of the public names is the package's."""

import doctest
import inspect
import re
from pathlib import Path
from pydoc import locate

import pytest

import skgof

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES += sorted((ROOT / "docs" / "performance").glob("*.md"))
FENCE = re.compile(r"^```(python|pycon)\n(.*?)^```", re.DOTALL | re.MULTILINE)
TEXTS = {page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8") for page in PAGES}
MODULES = [skgof, skgof.datasets, skgof.plot, skgof.weights]
PUBLIC = sorted(
    f"{module.__name__}.{name}"
    for module in MODULES
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
)


def name_of_case(page):
    """CI finds the tests that need anndata by their names."""
    return f"{page} with anndata" if "import anndata" in TEXTS[page] else page


@pytest.mark.parametrize("page", [p for p in TEXTS if FENCE.search(TEXTS[p])], ids=name_of_case)
def test_snippets(page):
    if "import anndata" in TEXTS[page]:
        pytest.importorskip("anndata")
    names = {}
    for language, code in FENCE.findall(TEXTS[page]):
        if language == "python":
            exec(code, names)
        else:
            example = doctest.DocTestParser().get_doctest(code, names, page, page, 0)
            assert doctest.DocTestRunner().run(example, clear_globs=False).failed == 0
            names = example.globs


def test_the_api_page_lists_exactly_the_public_names():
    page = TEXTS["docs/api.md"]
    assert sorted(re.findall(r"^   (skgof\.\S+)$", page, re.MULTILINE)) == PUBLIC


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_nothing_is_exported_by_accident(module):
    assert sorted(name for name in vars(module) if name[0] != "_") == sorted(module.__all__)


@pytest.mark.parametrize("name", PUBLIC)
def test_docstrings_have_an_example_and_every_parameter(name):
    public = locate(name)
    assert ">>>" in public.__doc__
    if not hasattr(public, "__dataclass_fields__"):
        for parameter in inspect.signature(public).parameters:
            assert re.search(
                rf"^ *(\w+, |\*\*)*{parameter}(, \w+)* :", public.__doc__, re.MULTILINE
            )
