"""Lays out boxes, gates and the lines between them, as SVG."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

Point = tuple[float, float]

_GAP = 22
_STACK_GAP = 8
_BOX_HEIGHT = 26
_LETTER_WIDTH = 7.4
_SHARE_LETTER_WIDTH = 10
_GAP_BEFORE_A_SHARE = 9
_MAX_LETTERS = 32
_MAX_ROW_WIDTH = 1000
_LEAST_SHARE_WRITTEN = 0.005
_LEAST_SHARE_COLOURED = 0.001
_COLOUR_OF_ALL = (242, 132, 62)
_STRENGTH_OF_A_FRAME = 0.35
_STYLE = """
.diagram { font: 13px system-ui, Helvetica, Arial, sans-serif; background: #fff }
.diagram path { fill: none; stroke: #55636e; stroke-width: 1.3 }
.diagram polygon { fill: #55636e }
.diagram .asset, .diagram .gate { fill: #fff; stroke: #14507a; stroke-width: 1.3 }
.diagram .block { fill: #14507a; fill-opacity: .06; stroke: #bcd7ea }
.diagram .title { font-size: 12px; font-weight: 600; fill: #14507a }
.diagram .share { font-size: 12px; font-weight: 700; fill: #5c2200 }
"""
_OR_OUTLINE = "M0,17 Q16,0 50,0 Q40,17 50,34 Q16,34 0,17Z"
_AND_OUTLINE = "M17,0 H46 V34 H17 A17,17 0 0 1 17,0Z"
_ARROW = ' marker-end="url(#arrow)"'


@dataclass(frozen=True)
class Drawing:
    """A piece of a diagram, entered on the left and left on the right at the given heights."""

    width: float
    height: float
    inlet: float
    outlet: float
    svg: str

    def at(self, x: float, y: float) -> str:
        return f'<g transform="translate({x:g} {y:g})">{self.svg}</g>'


def to_svg(label: str, whole: Drawing, *, with_ends: bool = False) -> str:
    """Return a finished diagram, if asked with a line that leads in and an arrow that leads out."""
    width = whole.width + 2 * _GAP
    height = whole.height + 4
    ends = ""
    if with_ends:
        ends += _line((0, whole.inlet + 2), (_GAP, whole.inlet + 2))
        ends += _line((width - _GAP, whole.outlet + 2), (width - 2, whole.outlet + 2), arrow=True)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" class="diagram" role="img" aria-label="{label}" '
        # A narrow page shrinks a drawing while it can still be read, and then scrolls it.
        f'style="min-width: {min(0.6 * width, 576):.0f}px" '
        f'width="{width:g}" viewBox="0 0 {width:g} {height:g}"><style>{_STYLE}</style><defs>'
        '<marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="6" markerHeight="6" '
        'orient="auto"><polygon points="0,0 8,4 0,8"/></marker></defs>'
        f"{ends}{whole.at(_GAP, 2)}</svg>"
    )


def box(name: str, detail: str = "", share: float = 0.0) -> Drawing:
    """Draw an item. Its `share` of the downtime colours it, and stands beside its name."""
    text = name if len(name) <= _MAX_LETTERS else name[: _MAX_LETTERS - 1] + "…"
    if detail:
        text += f" · {detail}"
    text_width = max(40, _LETTER_WIDTH * len(text) + 14)
    label = _share_label(share)
    width = text_width + _room_for(label)
    svg = f'<rect class="asset" width="{width:g}" height="{_BOX_HEIGHT}" rx="4"{_fill(share)}/>'
    svg += f'<text x="{text_width / 2:g}" y="17.5" text-anchor="middle">{escape(text)}</text>'
    if label:
        svg += f'<text class="share" x="{width - 5:g}" y="17.5" text-anchor="end">{label}</text>'
    return Drawing(width, _BOX_HEIGHT, _BOX_HEIGHT / 2, _BOX_HEIGHT / 2, svg)


def _share_label(share: float) -> str:
    return f"{share:.0%}" if share >= _LEAST_SHARE_WRITTEN else ""


def _room_for(label: str) -> float:
    return _GAP_BEFORE_A_SHARE + _SHARE_LETTER_WIDTH * len(label) if label else 0


def _fill(share: float, strength: float = 1.0) -> str:
    """Go from white to orange with the root of the share, so that small shares show too."""
    if share < _LEAST_SHARE_COLOURED:
        return ""
    depth = strength * min(share, 1) ** 0.5
    colour = "".join(f"{round(255 - depth * (255 - full)):02x}" for full in _COLOUR_OF_ALL)
    return f' style="fill: #{colour}; fill-opacity: 1"'


def gate(votes: int, inputs: int) -> Drawing:
    """Draw the gate of a fault tree that fails when so many of its inputs have."""
    if votes == 1:
        label, outline = "OR", _OR_OUTLINE
    elif votes == inputs:
        label, outline = "AND", _AND_OUTLINE
    else:
        label, outline = f"{votes}/{inputs}", _OR_OUTLINE
    svg = f'<path class="gate" d="{outline}"/>'
    svg += f'<text class="title" x="26" y="21" text-anchor="middle">{label}</text>'
    return Drawing(45, 34, 17, 17, svg)


def framed(inner: Drawing, title: str, share: float = 0.0) -> Drawing:
    """Put a frame around a drawing, if it has a title."""
    if not title:
        return inner
    label = _share_label(share)
    width = max(inner.width + 20, 7.1 * len(title) + 14 + _room_for(label))
    height = inner.height + 34
    left = (width - inner.width) / 2
    inlet, outlet = inner.inlet + 24, inner.outlet + 24
    fill = _fill(share, _STRENGTH_OF_A_FRAME)
    svg = f'<rect class="block" width="{width:g}" height="{height:g}" rx="6"{fill}/>'
    if label:
        svg += f'<text class="share" x="{width - 7:g}" y="15" text-anchor="end">{label}</text>'
    svg += f'<text class="title" x="7" y="15">{escape(title)}</text>{inner.at(left, 24)}'
    svg += _line((0, inlet), (left, inlet)) + _line((width - left, outlet), (width, outlet))
    return Drawing(width, height, inlet, outlet, svg)


def in_a_row(members: Sequence[Drawing]) -> Drawing:
    """Join members from left to right, each inlet level with the outlet before it."""
    tops = []
    level = 0.0
    for member in members:
        tops.append(level - member.inlet)
        level += member.outlet - member.inlet
    rise = -min(tops)
    svg, x = "", 0.0
    for member, top in zip(members, tops, strict=True):
        y = top + rise + member.inlet
        if x:
            svg += _line((x - _GAP, y), (x, y))
        svg += member.at(x, top + rise)
        x += member.width + _GAP
    height = max(top + rise + member.height for member, top in zip(members, tops, strict=True))
    return Drawing(x - _GAP, height, rise, level + rise, svg)


def in_series(members: Sequence[Drawing]) -> Drawing:
    """Join members in a row, which wraps where it would be too wide."""
    by_row: list[list[Drawing]] = [[]]
    for member in members:
        width_so_far = sum(placed.width + _GAP for placed in by_row[-1])
        if by_row[-1] and width_so_far + member.width > _MAX_ROW_WIDTH:
            by_row.append([])
        by_row[-1].append(member)
    rows = [in_a_row(row_members) for row_members in by_row]
    if len(rows) == 1:
        return rows[0]

    width = max(row.width for row in rows) + _GAP
    svg, y = "", 0.0
    for row in rows:
        inlet, outlet = y + row.inlet, y + row.outlet
        above, below = y - _GAP / 2, y + row.height + _GAP / 2
        lead_in: list[Point] = [(width - 4, above), (4, above), (4, inlet)] if y else [(0, inlet)]
        lead_out = (
            [(width, outlet)] if row is rows[-1] else [(width - 4, outlet), (width - 4, below)]
        )
        svg += _line(*lead_in, (_GAP / 2, inlet))
        svg += row.at(_GAP / 2, y)
        svg += _line((_GAP / 2 + row.width, outlet), *lead_out)
        y += row.height + _GAP
    return Drawing(width, y - _GAP, rows[0].inlet, outlet, svg)


def in_parallel(members: Sequence[Drawing]) -> Drawing:
    if len(members) == 1:
        return members[0]
    width = max(member.width for member in members) + 2 * _GAP
    height = sum(member.height + _STACK_GAP for member in members) - _STACK_GAP
    middle = height / 2
    left_bus, right_bus = _GAP / 2, width - _GAP / 2
    svg, y = "", 0.0
    for member in members:
        left = (width - member.width) / 2
        inlet, outlet = y + member.inlet, y + member.outlet
        svg += _line((0, middle), (left_bus, middle), (left_bus, inlet), (left, inlet))
        svg += member.at(left, y)
        svg += _line(
            (width - left, outlet), (right_bus, outlet), (right_bus, middle), (width, middle)
        )
        y += member.height + _STACK_GAP
    return Drawing(width, height, middle, middle, svg)


def as_branches(members: Sequence[Drawing]) -> Drawing:
    """Stack members as the inputs of a gate."""
    svg, y = "", 0.0
    inlets = []
    for member in members:
        inlets.append(y + member.inlet)
        svg += _line((0, inlets[0]), (0, inlets[-1]), (_GAP, inlets[-1])) + member.at(_GAP, y)
        y += member.height + _STACK_GAP
    middle = (inlets[0] + inlets[-1]) / 2
    width = max(member.width for member in members) + _GAP
    return Drawing(width, y - _STACK_GAP, middle, middle, svg)


def as_network(
    feeds: Mapping[str, Sequence[str]], members: Mapping[str, Drawing], *, source: str, sink: str
) -> Drawing:
    """Lay members out in columns, each to the right of all that feed it, loops aside."""
    column_of = _columns(feeds, source, sink)
    columns = [
        [name for name in members if column_of[name] == column]
        for column in range(1, max(column_of.values()) + 1)
    ]
    column_of[sink] = len(columns) + 1
    height = max(sum(members[name].height + _GAP for name in column) for column in columns)
    inlets: dict[str, Point] = {}
    outlets = {source: (0.0, height / 2)}
    boxes, x = "", 1.5 * _GAP
    for column in columns:
        spacing = (height - sum(members[name].height for name in column)) / len(column)
        y = spacing / 2
        for name in column:
            member = members[name]
            inlets[name] = x, y + member.inlet
            outlets[name] = x + member.width, y + member.outlet
            boxes += member.at(x, y)
            y += member.height + spacing
        x += max(members[name].width for name in column) + 1.5 * _GAP
    inlets[sink] = x, height / 2

    links = ""
    for name, targets in feeds.items():
        for target in targets:
            (x1, y1), (x2, y2) = outlets[name], inlets[target]
            # A link that skips a column or runs back bows out, so as not to seem to enter a box.
            skips = column_of[target] != column_of[name] + 1
            crosses = any(
                x1 < box_x < x2 and abs(box_y - (y1 + y2) / 2) < _BOX_HEIGHT
                for box_x, box_y in inlets.values()
            )
            bow = -1.4 * _BOX_HEIGHT if skips and (crosses or x2 <= x1) else 0
            controls = f"{x1 + 20:g},{y1 + bow:g} {x2 - 24:g},{y2 + bow:g}"
            tip = "" if target == sink else _ARROW
            links += f'<path d="M{x1:g},{y1:g} C{controls} {x2:g},{y2:g}"{tip}/>'
    return Drawing(x, height, height / 2, height / 2, links + boxes)


def _columns(feeds: Mapping[str, Sequence[str]], source: str, sink: str) -> dict[str, int]:
    """Return each node's longest path from the source, in a depth-first topological order."""
    order: list[str] = []
    seen = {source, sink}
    stack = [(source, iter(feeds[source]))]
    while stack:
        name, targets = stack[-1]
        unseen = next((target for target in targets if target not in seen), None)
        if unseen is None:
            stack.pop()
            order.insert(0, name)
        else:
            seen.add(unseen)
            stack.append((unseen, iter(feeds[unseen])))
    column_of = dict.fromkeys(order, 0)
    for position, name in enumerate(order):
        for target in set(feeds[name]) & set(order[position + 1 :]):
            column_of[target] = max(column_of[target], column_of[name] + 1)
    return column_of


def _line(*points: Point, arrow: bool = False) -> str:
    path = " ".join(f"{x:g},{y:g}" for x, y in points)
    return f'<path d="M{path}"{_ARROW if arrow else ""}/>'
