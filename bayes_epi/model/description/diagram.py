"""A flow diagram as SVG."""

import html
import math
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

from bayes_epi.model.description.layout import Cell, laid_out
from bayes_epi.model.description.notation import Math, name_of

LONGEST_LABEL = 24
_LETTER, _BOX_LETTER = 6.6, 9.0  # mean widths, in pixels
_HEIGHT, _LANE, _STUB, _MARGIN, _HEAD = 32, 36, 24, 12, 8
_INK, _INFECTION, _FILL, _INFECTED_FILL = "#222222", "#D55E00", "#f2f7fb", "#fdf2ea"
_SMALL = 'font-size="75%" stroke="none"'
Point = tuple[float, float]


class Arrow(NamedTuple):
    source: str | None
    target: str | None
    label: Math | None
    kind: Literal["flow", "infection", "event"]


def length(label: Math | None) -> int:
    return len(re.sub("<.*?>", "", label.html)) if label else 0


def diagram(names: Sequence[str], infected: Collection[str], arrows: Sequence[Arrow]) -> str:
    """Draw compartments as boxes. No two arrows may have both ends the same."""
    links = [(each.source, each.target) for each in arrows if each.source and each.target]
    cells, routes = laid_out(names, links)
    grid = _Grid(cells, [cell for route in routes.values() for cell in route], arrows)
    shapes: list[str] = []
    for each in arrows:
        if each.source and each.target:
            link = each.source, each.target
            is_two_way = link[::-1] in routes and not routes[link]
            shapes += _link(grid, each, cells[link[0]], routes[link], cells[link[1]], is_two_way)
        else:
            shapes += _stub(grid, each, cells[str(each.source or each.target)])
    for name, cell in cells.items():
        (x, y), fill = grid.centre(cell), _INFECTED_FILL if name in infected else _FILL
        shapes += [
            f'<rect x="{x - grid.box / 2:.1f}" y="{y - _HEIGHT / 2:.1f}" width="{grid.box:.1f}" '
            f'height="{_HEIGHT}" rx="5" fill="{fill}" stroke="{_INK}"/>',
            _text((x, y + 5), name_of(name), "middle", size=15),
        ]
    width, height = grid.size
    told = html.escape(f"The flows between {', '.join(names)}")
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" '
        f'style="max-width: 100%; height: auto" font-family="sans-serif" role="img" '
        f'aria-label="{told}"><rect width="{width}" height="{height}" fill="#fff"/>\n'
        + "\n".join(shapes)
        + "\n</svg>"
    )


class _Grid:
    """Columns and rows, spaced to leave room for the labels."""

    def __init__(self, boxes: dict[str, Cell], passed: list[Cell], arrows: Sequence[Arrow]) -> None:
        self.box = max(44, 16 + _BOX_LETTER * max(length(name_of(each)) for each in boxes))
        stubs = [each for each in arrows if not (each.source and each.target)]
        gap = 30 + _LETTER * max([4, *(length(each.label) for each in arrows)])
        edge = _HEIGHT / 2 + _MARGIN + (_STUB if stubs else 0)
        columns, rows = zip(*boxes.values(), *passed, strict=True)
        filled = {row for _, row in boxes.values()}
        heights = [2 * edge if each in filled else _LANE for each in range(max(rows) + 1)]
        self._step = self.box + gap
        self._levels = [sum(heights[:row]) + each / 2 for row, each in enumerate(heights)]
        x, _ = self.centre((max(columns), 0))
        overhang = max([self.box / 2, *(6 + _LETTER * length(each.label) for each in stubs)])
        self.size = math.ceil(x + overhang + _MARGIN), math.ceil(sum(heights))

    def centre(self, cell: Cell) -> Point:
        return _MARGIN + self.box / 2 + cell[0] * self._step, self._levels[cell[1]]


def _link(
    grid: _Grid, arrow: Arrow, start: Cell, route: list[Cell], end: Cell, is_two_way: bool
) -> Iterator[str]:
    way = 1 if end[0] > start[0] else -1
    cells, reach, points = [start, *route, end], way * grid.box / 2, []
    for a, b in pairwise(cells):
        (x1, y1), (x2, y2) = grid.centre(a), grid.centre(b)
        # Arrows that share a side of a box meet it at different heights.
        slope, shift = 9 * ((y2 > y1) - (y2 < y1)), -4 * way * is_two_way
        points += [(x1 + reach, y1 + shift + slope * (a == start))]
        points += [(x2 - reach, y2 + shift - slope * (b == end))]
    yield from _line(points, arrow)
    if arrow.label:
        middle = len(points) // 2
        (x1, y1), (x2, y2) = points[middle - 1 : middle + 1]
        x, y, tilt = (x1 + x2) / 2, (y1 + y2) / 2, math.degrees(math.atan((y2 - y1) / (x2 - x1)))
        label = _text((x, y + (15 if is_two_way and way < 0 else -7)), arrow.label, "middle")
        yield f'<g transform="rotate({tilt:.1f} {x:.1f} {y:.1f})">{label}</g>'


def _stub(grid: _Grid, arrow: Arrow, cell: Cell) -> Iterator[str]:
    """Draw an inflow from above its box, or an outflow below it."""
    x, y = grid.centre(cell)
    top = y + _HEIGHT / 2 if arrow.source else y - _HEIGHT / 2 - _STUB
    yield from _line([(x, top), (x, top + _STUB)], arrow)
    if arrow.label:
        yield _text((x + 6, top + _STUB / 2 + (6 if arrow.source else 0)), arrow.label, "start")


def _line(points: Sequence[Point], arrow: Arrow) -> Iterator[str]:
    """Draw a line with its own head, as a marker needs an id that a page could hold twice."""
    colour = _INFECTION if arrow.kind == "infection" else _INK
    dashes = ' stroke-dasharray="5 3"' if arrow.kind == "event" else ""
    (x1, y1), (x2, y2) = points[-2:]
    angle = math.atan2(y2 - y1, x2 - x1)
    barbs = [
        (x2 - _HEAD * math.cos(angle + x), y2 - _HEAD * math.sin(angle + x)) for x in (-0.4, 0.4)
    ]
    yield f'<polyline points="{_points(points)}" fill="none" stroke="{colour}"{dashes}/>'
    yield f'<polygon points="{_points([points[-1], *barbs])}" fill="{colour}"/>'


def _points(points: Sequence[Point]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _text(point: Point, label: Math, anchor: str, size: int = 12) -> str:
    content = re.sub("</su[bp]>", "</tspan>", label.html)
    for tag, shift in ("<sub>", "sub"), ("<sup>", "super"):
        content = content.replace(tag, f'<tspan baseline-shift="{shift}" {_SMALL}>')
    halo = ' stroke="#fff" stroke-width="3" paint-order="stroke"' * (size < 15)
    return (
        f'<text x="{point[0]:.1f}" y="{point[1]:.1f}" text-anchor="{anchor}" font-size="{size}" '
        f'fill="{_INK}"{halo}>{content}</text>'
    )
