"""Typeset formulas as MathML while building, so that a browser needs no script or network."""

from docutils import nodes
from math_core import LatexError, LatexToMathML
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator

CONVERTER = LatexToMathML(fancy_error=False)


def typeset(writer: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    is_block = isinstance(node, nodes.math_block)
    tag = "div" if is_block else "span"
    try:
        formula = CONVERTER.convert_with_local_state(node.astext(), displaystyle=is_block)
    except LatexError as error:
        getLogger(__name__).warning("cannot typeset %r: %s", node.astext(), error, location=node)
    else:
        writer.body.append(f"{writer.starttag(node, tag, '', CLASS='formula')}{formula}</{tag}>")
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (typeset, None), (typeset, None))
