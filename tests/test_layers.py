"""Imports run one way, and reach no private module of another library."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parent.parent / "shmlearn"
MAY_IMPORT = {
    "core": set(),
    "hulls": {"core"},
    "preprocessing": set(),
    "estimators": {"core", "hulls", "preprocessing"},
    "sdp": {"core", "hulls"},
}


def imports(path):
    nodes = ast.walk(ast.parse(path.read_text("utf-8")))
    return [(node.level, node.module or "") for node in nodes if isinstance(node, ast.ImportFrom)]


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_layer_imports_only_those_below_it(layer):
    files = list((PACKAGE / layer).glob("*.py"))
    reached = {name.split(".")[0] for file in files for level, name in imports(file) if level == 2}
    assert files and reached & set(MAY_IMPORT) <= MAY_IMPORT[layer]


def test_shared_modules_import_no_layer():
    files = [file for file in PACKAGE.glob("_*.py") if file.name != "__init__.py"]
    reached = {name.split(".")[0] for file in files for level, name in imports(file) if level}
    assert reached and not reached & set(MAY_IMPORT)


def test_no_private_module_of_another_library_is_imported():
    names = {name for file in PACKAGE.rglob("*.py") for level, name in imports(file) if not level}
    assert names and [name for name in names if "._" in name] == []
