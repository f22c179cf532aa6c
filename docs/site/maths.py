"""Typesets formulas as MathML while the site is built, so that a browser needs no script to show them."""

import html
import logging
import re

from math_core import LatexError, LatexToMathML

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
log = logging.getLogger("mkdocs.hooks.maths")


def on_page_content(content, page, config, files):
    converter = LatexToMathML()

    def typeset(found):
        tag, escaped = found.groups()
        latex = html.unescape(escaped)
        try:
            formula = converter.convert_with_local_state(latex, displaystyle=tag == "div")
        except LatexError as error:
            log.warning(f"{page.file.src_uri} has a formula that cannot be typeset: {error}")
            return found[0]
        return f'<{tag} class="formula">{formula}</{tag}>'

    return FORMULA.sub(typeset, content)
