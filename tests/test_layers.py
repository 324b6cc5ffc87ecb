"""Imports run one way, in no circle, and reach only what a folder offers to the others."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parent.parent / "shmlearn"
# From the bottom up.
LAYERS = [
    "_tolerances",
    "utils",
    "linalg",
    "proofs",
    "core",
    "hulls",
    "scoring",
    "features",
    "model",
    "margin",
    "queries",
    "preprocessing",
    "sdp",
    "estimators",
    "datasets",
    "plotting",
]


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


FILES = {module_name(path): path for path in PACKAGE.rglob("*.py")}


def imports(path):
    """Every module that a file imports, inside functions and for type checking too."""
    package = module_name(path.parent)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield f"{source}.{alias.name}" if f"{source}.{alias.name}" in FILES else source


IMPORTS = {name: set(imports(path)) for name, path in FILES.items()}


def layer(name):
    return name.split(".")[1] if name in FILES and "." in name else None


def test_every_part_of_the_package_is_a_layer():
    assert {layer(name) for name in FILES} == {None, *LAYERS}


@pytest.mark.parametrize("own", LAYERS)
def test_layer_imports_only_those_below_it(own):
    reached = {name for file in FILES if layer(file) == own for name in IMPORTS[file] & set(FILES)}
    assert {layer(name) for name in reached} <= set(LAYERS[: LAYERS.index(own) + 1])


def test_no_files_import_each_other_in_a_circle():
    graph = {name: IMPORTS[name] & set(FILES) for name in FILES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(FILES)


@pytest.mark.parametrize("own", [name for name in LAYERS if (PACKAGE / name).is_dir()])
def test_a_folder_names_the_files_that_others_use(own):
    used = {name for file in FILES if layer(file) not in (own, None) for name in IMPORTS[file]}
    for name in sorted(name for name in used if layer(name) == own and "._" in name):
        folder, file = name.rsplit(".", 1)
        assert f"`{file}`" in ast.get_docstring(ast.parse(FILES[folder].read_text("utf-8"))), name


def test_no_private_module_of_another_library_is_imported():
    names = {name for found in IMPORTS.values() for name in found if name not in FILES}
    assert names and [name for name in names if "._" in name] == []
