"""Where released pickles look for what has since moved or been renamed."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec

# For each module that is gone, the one that now holds its classes and functions.
_MOVED = {
    "estimators._convex_hull": "estimators._convex_hull_membership",
    "estimators._spectrahull": "estimators._spectrahull_membership",
    "hulls._derived": "linalg._composed_families",
    "hulls._families": "linalg._families",
    "hulls._points": "hulls._point_hull",
    "hulls._stack": "linalg._sparse_stack",
    "sdp._graph_file": "sdp.files.graphs._graph",
    "sdp._sdpa": "sdp.files._sdpa",
    "sdp.files._graph": "sdp.files.graphs._graph",
}


def register_old_names() -> None:
    """Let `pickle` import each old module. It imports the package first, which calls this."""
    for old, new in _MOVED.items():
        alias = module_from_spec(ModuleSpec(f"shmlearn.{old}", None))
        names = vars(import_module(f"shmlearn.{new}"))
        vars(alias).update({k: v for k, v in names.items() if not k.startswith("__")})
        sys.modules[alias.__name__] = alias
