"""The boxes and arrows of a model's flow diagram, and its caption."""

import ast
from collections import defaultdict
from functools import reduce

from bayes_epi.model.description.diagram import LONGEST_LABEL, Arrow, diagram, length
from bayes_epi.model.description.document import Block, Figure, joined
from bayes_epi.model.description.notation import Math, composed, written
from bayes_epi.model.expression import syntax_tree
from bayes_epi.model.schema import FlowTable, ModelFile
from bayes_epi.output_folder import DIAGRAM

_MOST_BOXES = 12  # beyond which one group stands for all


def flow_diagram(file: ModelFile) -> list[Block]:
    names, caption = list(file.compartments), []
    if file.record.groups and len(names) > _MOST_BOXES:
        group, names = next(iter(file.record.groups.items()))
        caption.append(f"Only the group {group} is drawn.")
    by_ends = defaultdict(list)
    for flow in file.flows:
        ends = tuple(each if each in names else None for each in (flow.source, flow.target))
        if any(ends):
            by_ends[ends].append(flow)
    arrows = [
        Arrow(a, b, _label(flows, a), "infection" if any(x.infects for x in flows) else "flow")
        for (a, b), flows in by_ends.items()
    ]
    has_unlabelled = not all(each.label for each in arrows)
    # An event that has the ends of a flow shares its arrow.
    moves = [(x.source, x.target) for x in file.events if {x.source, x.target} <= {None, *names}]
    if moves := [each for each in dict.fromkeys(moves) if each not in by_ends]:
        arrows += [Arrow(*each, None, "event") for each in moves]
        caption.append("A dashed arrow is an event.")
    if any(each.label for each in arrows):
        caption.append(
            "A label is the rate for each member of the compartment that the arrow leaves, or else "
            "the whole inflow."
        )
    if has_unlabelled:
        caption.append("For an arrow with no label, see the equations.")
    if file.infected:
        caption.append("The infected compartments, and the flows of new infections, are orange.")
    return [Figure(diagram(names, file.infected, arrows), DIAGRAM), joined(caption)]


def _label(flows: list[FlowTable], source: str | None) -> Math | None:
    rates = [syntax_tree(str(each.rate), "A rate") for each in flows]
    own = [_divided(each, source) if source else each for each in rates]
    if None in own or any(each.share_of for each in flows):
        return None
    parts = (written(each) for each in own if each)
    label = reduce(lambda left, right: composed("%s + %s", "%s + %s", left, right), parts)
    return label if length(label) <= LONGEST_LABEL else None


def _divided(node: ast.expr, name: str) -> ast.expr | None:
    """Return a product without its factor `name`, or None if it has no such factor."""
    match node:
        case ast.Name(id=found) if found == name:
            return ast.Constant(1)
        case ast.BinOp(left=left, op=ast.Mult() | ast.Div() as operator, right=right):
            if rest := _divided(left, name):
                return ast.BinOp(rest, operator, right)
            if isinstance(operator, ast.Mult) and (rest := _divided(right, name)):
                return left if isinstance(right, ast.Name) else ast.BinOp(left, operator, rest)
    return None
