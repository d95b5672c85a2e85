"""The layout rules that import-linter, which checks the layers in pyproject.toml, does not cover."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

FOLDERS = [path.parent for path in (Path(__file__).parents[1] / "infoindex").rglob("__init__.py")]
MAX_MODULES = 14  # The aim is about a dozen.


def test_no_modules_import_each_other_in_a_circle():
    """grimp also sees the imports inside functions and under TYPE_CHECKING."""
    graph = grimp.build_graph("infoindex", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) > 100  # A circle raises CycleError, which lists it.


def test_each_folder_says_its_job():
    sources = {folder.name: (folder / "__init__.py").read_text(encoding="utf-8") for folder in FOLDERS}
    assert [name for name, source in sources.items() if not ast.get_docstring(ast.parse(source))] == []


def test_no_folder_is_crowded():
    assert [str(folder) for folder in FOLDERS if len(list(folder.glob("[!_]*.py"))) > MAX_MODULES] == []
