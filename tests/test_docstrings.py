"""The public docstrings agree with the code, and their examples run."""

import doctest
import importlib
import inspect
import re

import matplotlib.pyplot as plt
import pytest
from test_public_api import MODULES

from shmlearn import membership

PUBLIC = {
    name: getattr(module, name)
    for module in map(importlib.import_module, MODULES)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}


def documented(item):
    """The names in a docstring's section on parameters."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(item) or "", flags=re.M)
    section = dict(zip(parts[::2], parts[1::2], strict=True)).get("Parameters", "")
    entries = re.findall(r"^(\S.*?)(?: : .*)?$", section, flags=re.M)
    return [name.lstrip("*") for names in entries for name in names.split(", ")]


def methods(cls):
    """The documented public methods that shmlearn itself gives a class."""
    for name, member in inspect.getmembers(cls, inspect.isroutine):
        owner = next(base for base in cls.__mro__ if name in vars(base))
        is_public = not name.startswith("_") and not name.endswith("_request")
        if is_public and owner.__module__.startswith("shmlearn") and member.__doc__:
            yield name, member


def callables():
    for name, item in PUBLIC.items():
        # Results and protocols have constructors that nobody calls.
        if not inspect.isclass(item) or documented(item) or hasattr(item, "fit"):
            yield name, item
        if inspect.isclass(item) and not getattr(item, "_is_protocol", False):
            yield from ((f"{name}.{label}", member) for label, member in methods(item))


CALLABLES = dict(callables())


@pytest.mark.parametrize("name", CALLABLES)
def test_docstring_names_the_parameters_of_the_signature(name):
    own = documented(CALLABLES[name])
    actual = [p for p in inspect.signature(CALLABLES[name]).parameters if p != "self"]
    if name in ("project", "separate"):
        actual = [p for p in actual if p in own or p not in documented(membership)]
    assert own == actual


EXAMPLES = {
    name: item.__doc__
    for name, item in (PUBLIC | CALLABLES).items()
    if ">>>" in (item.__doc__ or "")
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_docstring_example_gives_the_output_that_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    own = name.partition(".")[0]
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name], {own: PUBLIC[own]}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed = runner.run(example).failed
    plt.close("all")
    assert failed == 0


def test_every_estimator_s_docstring_has_an_example():
    assert [name for name in PUBLIC if hasattr(PUBLIC[name], "fit") and name not in EXAMPLES] == []
