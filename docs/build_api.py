"""Write api.md from the docstrings of the public names."""

import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

MODULES = ("shmlearn", "shmlearn.sdp", "shmlearn.datasets", "shmlearn.plotting")
PAGE = Path(__file__).with_name("api.md")


def sections(docstring: str) -> tuple[str, dict[str, str]]:
    """The opening text of a numpydoc docstring, and each section by its title."""
    opening, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.MULTILINE)
    return opening.strip(), dict(zip(rest[::2], rest[1::2], strict=True))


def entries(section: str) -> list[tuple[str, str, str]]:
    """Each name in a section, with its type and its description."""
    found = re.findall(r"^(\S.*)\n?((?: .*\n?)*)", section, flags=re.MULTILINE)
    return [(*head.partition(" : ")[::2], " ".join(body.split())) for head, body in found]


def members(cls: type) -> Iterator[tuple[str, Any]]:
    """The documented public methods and properties that shmlearn itself gives a class."""
    for name in dir(cls):
        owner = next((base for base in cls.__mro__ if name in vars(base)), object)
        member = getattr(cls, name, None) if owner.__module__.startswith("shmlearn") else None
        is_ours = inspect.isroutine(member) or isinstance(member, property)
        if (
            is_ours
            and not name.startswith("_")
            and not name.endswith("_request")
            and member.__doc__
        ):
            yield name, member


def public() -> Iterator[tuple[str, str, Any]]:
    for module in map(importlib.import_module, MODULES):
        for name in sorted(module.__all__, key=str.lower):
            if not inspect.ismodule(item := getattr(module, name)):
                yield module.__name__, name, item


def is_built_by_users(item: Any) -> bool:
    """Results and protocols have constructors that nobody calls."""
    return (
        not inspect.isclass(item)
        or "Parameters" in sections(inspect.getdoc(item) or "")[1]
        or hasattr(item, "fit")
    )


def _call(name: str, item: Any) -> str:
    if isinstance(item, property) or not is_built_by_users(item):
        return name
    parameters = [
        p.replace(annotation=p.empty)
        for p in inspect.signature(item).parameters.values()
        if p.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}".replace("<class 'float'>", "float")


def _describe(item: Any) -> Iterator[str]:
    opening, parts = sections(inspect.getdoc(item) or "")
    yield opening
    for title, section in parts.items():
        if title != "Examples":
            lines = (
                f"- `{name}`" + (f" ({kind})" if kind else "") + (f": {text}" if text else "")
                for name, kind, text in entries(section)
            )
            yield f"{title}:\n\n" + "\n".join(lines)


def render() -> str:
    blocks, last = (
        ["# API reference", "`python docs/build_api.py` writes this page from the docstrings."],
        "",
    )
    for module, name, item in public():
        if module != last:
            blocks.append(f"## {module}")
        last = module
        blocks += [f"### {name}", f"`{_call(f'{module}.{name}', item)}`", *_describe(item)]
        for label, member in members(item) if inspect.isclass(item) else ():
            blocks += [f"#### `{_call(f'{name}.{label}', member)}`", *_describe(member)]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
