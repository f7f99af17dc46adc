"""This MkDocs hook turns LaTeX into MathML, which browsers show with no script and no network."""

import html
import re

from latex2mathml.converter import convert

# pymdownx.arithmatex wraps each formula in one of these.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(page_html, **_):
    def as_mathml(found):
        tag, latex = found.groups()
        formula = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
        return f'<{tag} class="arithmatex">{formula}</{tag}>'

    return FORMULA.sub(as_mathml, page_html)
