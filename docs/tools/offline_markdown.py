"""A Python-Markdown extension that renders formulas and flow diagrams when the site is built.

LaTeX becomes MathML, and the catalogue's Mermaid flowcharts become SVG. A browser shows both with
no script and no network, whereas the theme would download Mermaid.
"""

import html
import re

from latex2mathml.converter import convert
from markdown import Extension
from markdown.postprocessors import Postprocessor

from bayes_epi.model.description.diagram import Arrow, diagram

# pymdownx.arithmatex wraps each formula in one of these.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
FLOWCHART = re.compile(r'<pre class="mermaid"><code>(.*?)</code></pre>', re.DOTALL)
# As make_pages.py writes a flow. An end with brackets is outside the model.
FLOW = re.compile(r' +(?:(\w+)|\w+\(\( \)\)) -->\|".*"\| (?:(\w+)|\w+\(\( \)\))')


def as_mathml(found):
    tag, latex = found.groups()
    formula = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
    return f'<{tag} class="formula">{formula}</{tag}>'


def as_svg(found):
    """Draw the arrows without their rates, which are long and stand in the equations below."""
    flows = [FLOW.fullmatch(line) for line in html.unescape(found[1]).splitlines()[1:]]
    if not all(flows):
        raise ValueError(f"Only the catalogue's flowcharts can be drawn offline, not:\n{found[1]}")
    ends = dict.fromkeys(flow.groups() for flow in flows)
    names = [*dict.fromkeys(name for pair in ends for name in pair if name)]
    arrows = [Arrow(source, target, None, "flow") for source, target in ends if source != target]
    return f"<p>{diagram(names, (), arrows)}</p>"


class Render(Postprocessor):
    def run(self, text):
        return FLOWCHART.sub(as_svg, FORMULA.sub(as_mathml, text))


class Offline(Extension):
    def extendMarkdown(self, md):
        # The lowest priority runs last, when the fenced blocks are back in the page.
        md.postprocessors.register(Render(md), "offline", 0)


def makeExtension(**options):
    return Offline(**options)
