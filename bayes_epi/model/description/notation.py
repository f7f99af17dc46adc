"""A model file's expressions in mathematical notation, as both LaTeX and HTML."""

import ast
import html
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from bayes_epi.model.expression import syntax_tree

_LOWER = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_LOWER += " upsilon phi chi psi omega"
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_GREEK = {
    name: unicodedata.lookup(f"greek {case} letter {name.lower().replace('lambda', 'lamda')}")
    for names, case in ((_LOWER, "small"), (_UPPER, "capital"))
    for name in names.split()
}
_SUBSCRIPTED = re.compile(r"([A-Za-z]+)(?:_(\w+)|(\d+))?")
_SUM, _PRODUCT, _POWER, _ATOM = range(4)


class Math(NamedTuple):
    tex: str
    html: str
    binding: int = _ATOM
    """How tightly it holds together, which decides whether it needs brackets."""
    is_letter: bool = False

    def within(self, binding: int) -> "Math":
        if self.binding >= binding:
            return self
        return Math(rf"\left({self.tex}\right)", f"({self.html})")


def composed(tex: str, markup: str, *parts: Math, binding: int = _SUM) -> Math:
    """Put the parts in place of each %s of two templates."""
    return Math(tex % tuple(x.tex for x in parts), markup % tuple(x.html for x in parts), binding)


def listed(parts: Iterable[Math]) -> Math:
    parts = list(parts)
    return Math(", ".join(x.tex for x in parts), ", ".join(x.html for x in parts), _SUM)


def name_of(name: str) -> Math:
    """Write `beta_1` as a Greek letter with a subscript, and `latent_period` as it is."""
    found = _SUBSCRIPTED.fullmatch(name)
    if not (found and (found[1] in _GREEK or len(found[1]) == 1)):
        return Math(_upright(name), html.escape(name))
    head, below = found[1], found[2] or found[3]
    tex, letter = (rf"\{head}", _GREEK[head]) if head in _GREEK else (head, head)
    if below:
        tex, letter = f"{tex}_{{{_upright(below)}}}", f"{letter}<sub>{html.escape(below)}</sub>"
    return Math(tex, letter, is_letter=True)


def _upright(word: str) -> str:
    return word if word.isdigit() else r"\mathrm{" + word.replace("_", r"\_") + "}"


def formula(text: str | float) -> Math:
    return written(syntax_tree(str(text), "A formula"))


def written(node: ast.expr) -> Math:
    match node:
        case ast.Constant(value=int() | float() as number):
            return _number(number)
        case ast.Name(id=name):
            return name_of(name)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return composed("-%s", "−%s", written(operand).within(_PRODUCT))
        case ast.UnaryOp(operand=operand):
            return written(operand)
        case ast.BinOp(ast.BinOp(above, ast.Div(), first), ast.Div(), second):
            return written(ast.BinOp(above, ast.Div(), ast.BinOp(first, ast.Mult(), second)))
        case ast.BinOp(left=left, op=operator, right=right):
            return _operation(written(left), operator, written(right))
        case ast.Call(func=ast.Name(id=name), args=arguments):
            inner = listed(map(written, arguments))
            return composed(
                rf"\operatorname{{{name}}}\left(%s\right)", f"{name}(%s)", inner, binding=_ATOM
            )
    raise AssertionError(ast.dump(node))  # the model's parser has refused anything else


def _number(number: float) -> Math:
    digits, _, exponent = f"{number:.12g}".partition("e")
    if not exponent:
        return Math(digits, digits)
    power = int(exponent)
    return Math(rf"{digits} \times 10^{{{power}}}", f"{digits} × 10<sup>{power}</sup>", _PRODUCT)


def product(left: Math, right: Math) -> Math:
    left, right = left.within(_PRODUCT), right.within(_PRODUCT)
    if left.html == "1":
        return right
    # A space alone would run words or numbers together, or leave it unclear where a divisor ends.
    is_clear = (right.is_letter or right.html[0] == "(") and not re.search(r"\w\w$|/", _bare(left))
    tex, markup = (r"%s \, %s", "%s %s") if is_clear else (r"%s \cdot %s", "%s · %s")
    return composed(tex, markup, left, right, binding=_PRODUCT)


def _bare(math: Math) -> str:
    """Return the HTML without its numbers, its subscripts and what is in brackets."""
    return re.sub(r"<sub>.*?</sub>|<.*?>|\([^()]*\)|[\d.]+", "", math.html)


def _operation(left: Math, operator: ast.operator, right: Math) -> Math:
    match operator:
        case ast.Add():
            return composed("%s + %s", "%s + %s", left, right)
        case ast.Sub():
            return composed("%s - %s", "%s − %s", left, right.within(_PRODUCT))
        case ast.Mult():
            return product(left, right)
        case ast.Div():
            above, below = left.within(_PRODUCT), right.within(_POWER)
            fraction = rf"\frac{{{left.tex}}}{{{right.tex}}}"
            return Math(fraction, f"{above.html} / {below.html}", _PRODUCT)
    base = left.within(_ATOM)
    return composed("{%s}^{%s}", "%s<sup>%s</sup>", base, right, binding=_POWER)


def as_term(math: Math) -> Math:
    """Return it with any brackets that it needs after a plus or minus sign."""
    return math.within(_PRODUCT)
