"""Draws the block diagram as SVG."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

from bayes_wtp.plant.blocks import INLET, OUTLET, Block
from bayes_wtp.plant.plant import SYSTEM, Plant, all_blocks, assets_of, reached

_GAP, _HEIGHT, _LETTER = 22, 26, 7.4
_WIDEST = 1000
_MOST_STACKED, _MOST_NAMES, _DEEPEST = 8, 80, 6


@dataclass(frozen=True)
class Shape:
    """A drawing that water enters on the left and leaves on the right, at the given heights."""

    width: float
    height: float
    inlet: float
    outlet: float
    svg: str

    def at(self, x: float, y: float) -> str:
        return f'<g transform="translate({x:g} {y:g})">{self.svg}</g>'


def draw(plant: Plant) -> str:
    """Return the system's diagram. In a large plant, its blocks are shown closed."""
    blocks = all_blocks(plant)
    deepest = _DEEPEST if len(reached(plant, SYSTEM)) <= _MOST_NAMES else 0

    def shapes(member: str | Block, depth: int) -> list[Shape]:
        if isinstance(member, Block):
            return [shape(member, "", depth + 1)]
        if member in blocks:
            return [shape(blocks[member], member, depth + 1) if depth < deepest else _box(member)]
        assets = assets_of(plant, member) if member in plant.components else (member,)
        if len(assets) > _MOST_STACKED:
            return [_box(f"{member} ({len(assets)} assets)")]
        return [_box(asset) for asset in assets]

    def shape(block: Block, name: str, depth: int) -> Shape:
        if block.network:
            own = {member: _parallel(shapes(member, depth)) for member in block.names()}
            return _framed(_network(block.network, own), name)
        members = [each for member in block.members.values() for each in shapes(member, depth)]
        if block.series:
            return _framed(_series(members), name)
        needs = f"at least {block.at_least}" if block.at_least else ""
        return _framed(_parallel(members), ": ".join(filter(None, (name, needs))))

    whole = shape(blocks[SYSTEM], "", 0)
    width, height = whole.width + 2 * _GAP, whole.height + 4
    ends = _line((0, whole.inlet + 2), (_GAP, whole.inlet + 2))
    ends += _line((width - _GAP, whole.outlet + 2), (width - 2, whole.outlet + 2), arrow=True)
    return (
        f'<svg class="diagram" role="img" aria-label="Block diagram" width="{width:g}" '
        f'viewBox="0 0 {width:g} {height:g}"><defs><marker id="arrow" viewBox="0 0 8 8" refX="8" '
        'refY="4" markerWidth="6" markerHeight="6" orient="auto"><polygon points="0,0 8,4 0,8"/>'
        f"</marker></defs>{ends}{whole.at(_GAP, 2)}</svg>"
    )


def _line(*points: tuple[float, float], arrow: bool = False) -> str:
    tip = ' marker-end="url(#arrow)"' if arrow else ""
    return f'<path d="M{" ".join(f"{x:g},{y:g}" for x, y in points)}"{tip}/>'


def _box(name: str) -> Shape:
    text = name if len(name) <= 32 else name[:31] + "…"
    width = max(40, _LETTER * len(text) + 14)
    svg = f'<rect class="asset" width="{width:g}" height="{_HEIGHT}" rx="4"/>'
    svg += f'<text x="{width / 2:g}" y="17.5" text-anchor="middle">{escape(text)}</text>'
    return Shape(width, _HEIGHT, _HEIGHT / 2, _HEIGHT / 2, svg)


def _framed(inner: Shape, title: str) -> Shape:
    if not title:
        return inner
    width, height = max(inner.width + 20, 6.6 * len(title) + 14), inner.height + 34
    left, inlet, outlet = (width - inner.width) / 2, inner.inlet + 24, inner.outlet + 24
    svg = f'<rect class="block" width="{width:g}" height="{height:g}" rx="6"/>'
    svg += f'<text class="title" x="7" y="15">{escape(title)}</text>{inner.at(left, 24)}'
    svg += _line((0, inlet), (left, inlet)) + _line((width - left, outlet), (width, outlet))
    return Shape(width, height, inlet, outlet, svg)


def _series(members: Sequence[Shape]) -> Shape:
    rows: list[list[Shape]] = [[]]
    for member in members:
        if rows[-1] and sum(each.width + _GAP for each in rows[-1]) + member.width > _WIDEST:
            rows.append([])
        rows[-1].append(member)
    lines = [_row(row) for row in rows]
    if len(lines) == 1:
        return lines[0]
    width, svg, y = max(line.width for line in lines) + _GAP, "", 0.0
    for line in lines:
        start, end = (_GAP / 2, y + line.inlet), (_GAP / 2 + line.width, y + line.outlet)
        top = (
            [(width - 4, y - _GAP / 2), (4, y - _GAP / 2), (4, start[1])] if y else [(0, start[1])]
        )
        below = y + line.height + _GAP / 2
        tail = [(width, end[1])] if line is lines[-1] else [(width - 4, end[1]), (width - 4, below)]
        svg += _line(*top, start) + line.at(start[0], y) + _line(end, *tail)
        y += line.height + _GAP
    return Shape(width, y - _GAP, lines[0].inlet, end[1], svg)


def _row(members: Sequence[Shape]) -> Shape:
    tops, level = [], 0.0
    for member in members:
        tops.append(level - member.inlet)
        level += member.outlet - member.inlet
    svg, x, rise = "", 0.0, -min(tops)
    for member, top in zip(members, tops, strict=True):
        y = top + rise + member.inlet
        svg += (_line((x - _GAP, y), (x, y)) if x else "") + member.at(x, top + rise)
        x += member.width + _GAP
    height = max(top + rise + member.height for member, top in zip(members, tops, strict=True))
    return Shape(x - _GAP, height, rise, level + rise, svg)


def _parallel(members: Sequence[Shape]) -> Shape:
    if len(members) == 1:
        return members[0]
    width = max(member.width for member in members) + 2 * _GAP
    height = sum(member.height + 8 for member in members) - 8
    svg, y, middle, bus = "", 0.0, height / 2, _GAP / 2
    for member in members:
        left, inlet, outlet = (width - member.width) / 2, y + member.inlet, y + member.outlet
        svg += _line((0, middle), (bus, middle), (bus, inlet), (left, inlet)) + member.at(left, y)
        svg += _line(
            (width - left, outlet), (width - bus, outlet), (width - bus, middle), (width, middle)
        )
        y += member.height + 8
    return Shape(width, height, middle, middle, svg)


def _network(feeds: Mapping[str, Sequence[str]], members: Mapping[str, Shape]) -> Shape:
    """Lay members out in columns, each to the right of all that feed it, loops aside."""
    order: list[str] = []
    seen, stack = {INLET, OUTLET}, [(INLET, iter(feeds[INLET]))]
    while stack:
        if (fed := next((name for name in stack[-1][1] if name not in seen), None)) is None:
            order.insert(0, stack.pop()[0])
        else:
            seen.add(fed)
            stack.append((fed, iter(feeds[fed])))
    depth = dict.fromkeys(order, 0)
    for at, name in enumerate(order):
        for fed in set(feeds[name]) & set(order[at + 1 :]):
            depth[fed] = max(depth[fed], depth[name] + 1)
    columns = [[n for n in members if depth[n] == at] for at in range(1, max(depth.values()) + 1)]
    height = max(sum(members[name].height + _GAP for name in column) for column in columns)
    ins, outs, boxes, x = {}, {INLET: (0.0, height / 2)}, "", 1.5 * _GAP
    for column in columns:
        spare = (height - sum(members[name].height for name in column)) / len(column)
        y = spare / 2
        for name in column:
            member = members[name]
            ins[name], outs[name] = (x, y + member.inlet), (x + member.width, y + member.outlet)
            boxes += member.at(x, y)
            y += member.height + spare
        x += max(members[name].width for name in column) + 1.5 * _GAP
    ins[OUTLET] = x, height / 2
    links = ""
    for name, targets in feeds.items():
        for fed in targets:
            (x1, y1), (x2, y2) = outs[name], ins[fed]
            # A link that skips a column or runs back bows out, so as not to seem to enter a box.
            skips = depth.get(fed, len(columns) + 1) != depth[name] + 1
            crosses = any(x1 < a < x2 and abs(b - (y1 + y2) / 2) < _HEIGHT for a, b in ins.values())
            bow = -1.4 * _HEIGHT if skips and (crosses or x2 <= x1) else 0
            tip = "" if fed == OUTLET else ' marker-end="url(#arrow)"'
            path = (
                f"M{x1:g},{y1:g} C{x1 + 20:g},{y1 + bow:g} {x2 - 24:g},{y2 + bow:g} {x2:g},{y2:g}"
            )
            links += f'<path d="{path}"{tip}/>'
    return Shape(x, height, height / 2, height / 2, links + boxes)
