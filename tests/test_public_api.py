"""The public names and signatures, against public_api.txt.

After a change that is meant, rewrite the list with `python tests/test_public_api.py`.
"""

import dataclasses
import importlib
import inspect
import pkgutil
from functools import cached_property
from pathlib import Path

import shmlearn

LISTED = Path(__file__).with_name("public_api.txt")
MODULES = ["shmlearn", "shmlearn.datasets", "shmlearn.plotting", "shmlearn.sdp"]
# Folders of the source. What users need of them, `shmlearn` exports.
INTERNAL = {
    "core",
    "estimators",
    "features",
    "hulls",
    "linalg",
    "margin",
    "model",
    "preprocessing",
    "proofs",
    "queries",
    "scoring",
    "utils",
}
# The methods that scikit-learn's mixins give. The rest of what they give varies with its version.
INHERITED = {"fit_predict", "fit_transform", "get_feature_names_out", "score"}


def signature(function):
    """Without annotations, whose text varies with the versions of Python and NumPy."""
    full = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in full.parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


def members(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    yield from (f"{name}: field" for name in fields if not name.startswith("_"))
    own = [base for base in kind.__mro__ if base.__module__.startswith("shmlearn")]
    for name in dir(kind):
        if name.startswith("_") or name in fields or name.endswith("_request"):
            continue
        if not any(name in vars(base) for base in own):
            if name in INHERITED:
                yield f"{name}: from scikit-learn"
        elif isinstance(getattr(kind, name), property | cached_property):
            yield f"{name}: property"
        else:
            member = getattr(kind, name)
            yield name + (signature(member) if callable(member) else ": attribute")


def public_api():
    for module in map(importlib.import_module, MODULES):
        for name in sorted(module.__all__):
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            is_protocol = getattr(value, "_is_protocol", False)
            yield path + (signature(value) if callable(value) and not is_protocol else "")
            if isinstance(value, type):
                yield from (f"{path}.{member}" for member in members(value))


def test_public_names_and_signatures_are_the_listed_ones():
    assert list(public_api()) == LISTED.read_text(encoding="utf-8").splitlines()


def test_no_public_module_is_left_out():
    found = {module.name for module in pkgutil.iter_modules(shmlearn.__path__)}
    public = {f"shmlearn.{name}" for name in found - INTERNAL if not name.startswith("_")}
    assert public == set(MODULES[1:])


if __name__ == "__main__":
    LISTED.write_text("".join(f"{line}\n" for line in public_api()), encoding="utf-8")
