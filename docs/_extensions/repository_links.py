"""Let the pages link to examples as files, which works on GitHub, and send those to the gallery."""

import re

from sphinx.application import Sphinx

TARGETS = {
    r"\.\./examples/(\w+/\w+)\.py": r"gallery/\1.rst",
    r"\.\./examples(/\w+)?/?": r"gallery\1/index.rst",
    r"\.\./README\.md": "index.md",
}


def redirect(app: Sphinx, page: str, source: list[str]) -> None:
    for in_repository, in_site in TARGETS.items():
        source[0] = re.sub(rf"\]\({in_repository}\)", f"]({in_site})", source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", redirect)
