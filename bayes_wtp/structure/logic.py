"""When each block of a plant is up, as a function of its assets."""

from __future__ import annotations

import copy
import graphlib
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from itertools import pairwise

from bayes_wtp.errors import InputError, Place, listed
from bayes_wtp.plant.blocks import INLET, OUTLET, Block
from bayes_wtp.plant.laws.processes import SHOCKS
from bayes_wtp.plant.plant import (
    SYSTEM,
    Plant,
    all_blocks,
    assets_in,
    expand,
    inputs_of,
    place,
    within,
)
from bayes_wtp.structure.diagram import Diagram
from bayes_wtp.structure.functions import Function, Functions, TooLarge, bounded
from bayes_wtp.structure.minimal import MinimalSets

MOST_FLOWS, MOST_CUTS = 200, 2000
Member = str | Block
Flows = dict[float, Function]
"""Each flow that a member can carry, no more than the demand, and when it does."""


def derated_name(asset: str, state: str) -> str:
    """Name the variable that is down while an asset is in a derated state."""
    return f"{asset} (in state {state})"


class Logic:
    """A plant's structure. Its variables are assets, derated states and common causes."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self.blocks, self.owner = plant, all_blocks(plant), plant.assets
        self.inputs, self.holds = inputs_of(plant), inputs_of(plant, supports=False)
        self.cause_of = {
            asset: name
            for name, cause in plant.common_causes.items()
            for asset in assets_in(plant, cause.of)
        }
        self.demand = _rounded(plant.demand.value) if plant.demand else 0.0
        self.shocked = self._sharing_shocks()
        self.functions = Functions(dict.fromkeys(self._variables()))
        self.worse = {
            name: [*self.causes_of(asset), *self.variables_of(asset)[:at]]
            for asset in self.owner
            for at, name in enumerate(self.variables_of(asset)[1:], 1)
        }
        self.order = list(graphlib.TopologicalSorter(self.inputs).static_order())
        self.own = dict(self.functions.variables)
        self.up: dict[str, Function] = {}
        self.flows: dict[str, Flows] = {}
        for name in self.order:
            with bounded(self.place(name)):
                self._build(name)
        if self.demand and self.demand not in self.flows[SYSTEM]:
            most = f"{max(self.flows[SYSTEM]):,.6g}"
            message = f"with every asset up, the plant carries only {most}. Check the capacities."
            raise InputError(message, place(plant, "demand"))

    def place(self, name: str) -> Place:
        return place(self.plant, *(("blocks", name) if name in self.plant.blocks else (SYSTEM,)))

    def variables_of(self, asset: str) -> list[str]:
        """Return an asset's own variables."""
        states = self.plant.components[self.owner[asset]].derated_states if self.demand else ()
        return [asset, *(derated_name(asset, state) for state in states)]

    def causes_of(self, asset: str) -> list[str]:
        """Return the common cause that an asset is in, if any."""
        return [self.cause_of[asset]] if asset in self.cause_of else []

    def _variables(self) -> Iterator[str]:
        # Assets in the order that the blocks meet them keep the diagram small.
        groups = (assets_in(self.plant, group.of) for group in self.plant.groups.values())
        met = [n for n in within(self.inputs, SYSTEM, *self.blocks, *self.owner) if n in self.owner]
        together: dict[str, tuple[str, ...]] = {}
        for members in map(set, groups):
            # A group's assets follow each other, so their common causes come before them all.
            assets = [asset for asset in met if asset in members]
            shared = [cause for asset in assets for cause in self.causes_of(asset)]
            together |= dict.fromkeys(members, (*shared, *assets))
        for name, sharing in self.shocked.items():
            assets = [asset for asset in met if self.owner[asset] == name]
            causes = dict.fromkeys(cause for asset in assets for cause in self.causes_of(asset))
            outer = [cause for cause in causes if cause not in sharing]
            inner = [each for asset in assets for each in (*self.causes_of(asset), asset)]
            together[assets[0]] = (*outer, *inner)
        for asset in met:
            if self.owner[asset] not in self.shocked:
                yield from self.causes_of(asset)
            yield from together.get(asset) or self.variables_of(asset)

    def _sharing_shocks(self) -> dict[str, list[str]]:
        """Return, by component with shocks, its assets and the causes that only they have."""
        plant, sharing = self.plant, {}
        for name, component in plant.components.items():
            assets = assets_in(plant, [name])
            if component.process and SHOCKS in component.process.terms and len(assets) > 1:
                shared_with_others = {c for a, c in self.cause_of.items() if self.owner[a] != name}
                causes = [each for each in plant.common_causes if each not in shared_with_others]
                sharing[name] = [*assets, *causes]
        return sharing

    def _build(self, name: str) -> None:
        functions = self.functions
        if name in self.blocks:
            self.up[name] = self.works(self.blocks[name])
        elif name in self.owner:
            own = [self.own[each] for each in (*self.causes_of(name), name)]
            self.up[name] = functions.all_of([*own, *(self.up[n] for n in self.inputs[name])])
        else:
            # In a network or as a support, the assets of a component stand side by side.
            self.up[name] = functions.at_least(1, [self.up[a] for a in self.inputs[name]])
        if self.demand:
            self.flows[name] = self._flows_of(name)

    def works(self, member: Member) -> Function:
        """Return when a member is up, whatever it carries."""
        if isinstance(member, str):
            return self.up[member]
        if member.network is not None:
            own = {name: self.up[name] for name in member.names()}
            return self.functions.connects(member.network, own, (INLET, OUTLET))
        members = [self.works(inner) for inner in expand(self.plant, member)]
        return self.functions.at_least(member.needs(len(members)), members)

    def serves(self, member: Member) -> Function:
        """Return when a member that all water passes lets the plant be up."""
        if not self.demand:
            return self.works(member)
        return self._carried(member).get(self.demand, self.functions.false)

    def stages(self) -> tuple[list[Member], list[str]]:
        """Return the members that stand in series in the system, and the blocks that hold them."""
        stages: list[Member] = []
        holders: list[str] = []
        stack: list[Member] = [SYSTEM]
        while stack:
            member = stack.pop()
            block = self.blocks.get(member) if isinstance(member, str) else member
            if not (block and block.in_series):
                stages.append(member)
            elif member not in holders:
                holders += [member] if isinstance(member, str) else []
                stack += reversed(expand(self.plant, block))
        return stages, holders

    def roots(self) -> dict[str, Function]:
        """Return when each block is up. One that all water passes must carry the demand."""
        stages, holders = self.stages()
        passed = {each for each in (*stages, *holders) if isinstance(each, str)}
        return {n: self.serves(n) if n in passed else self.up[n] for n in self.blocks}

    def shortfalls(self) -> list[tuple[float, Function]]:
        """Return steps of flow up to the demand, each with when the plant delivers it."""
        flows = self.flows[SYSTEM] if self.demand else {}
        levels = sorted({0.0, *flows})
        return [
            (high - low, self.functions.at_least(1, [f for v, f in flows.items() if v >= high]))
            for low, high in pairwise(levels)
        ]

    def actual(self, function: Function, names: Iterable[str]) -> Function:
        """Let a derated state among some variables count only while its asset is truly in it.

        Its variable has a meaning only if the asset is neither down nor in a worse state.
        """
        functions = self.functions
        for name in filter(self.worse.__contains__, names):
            is_free = functions.all_of([functions.variables[each] for each in self.worse[name]])
            function = is_free.ite(function, functions.given(function, name, up=True))
        return function

    def diagram(self, roots: Sequence[Function]) -> Diagram:
        return Diagram.of(self.functions, roots)

    def forced(self, item: str, scope: Sequence[str], *, up: bool) -> Logic:
        """Return the structure if an item were always up, or always down.

        `scope` holds the names to build anew, inner ones first. A support can still fail.
        """
        other, value = copy.copy(self), self.functions.true if up else self.functions.false
        other.own, other.up, other.flows = dict(self.own), dict(self.up), dict(self.flows)
        if item in self.blocks:
            other.up[item] = value
            if self.demand:
                other.flows[item] = {max(self.flows[item]) * up: self.functions.true}
        elif item in self.plant.common_causes:
            other.own[item] = value
        else:
            assets = assets_in(self.plant, [item])
            other.own |= {name: value for asset in assets for name in self.variables_of(asset)}
            other.cause_of = {a: c for a, c in self.cause_of.items() if a not in assets}
        for name in scope:
            if name != item or name not in self.blocks:
                other._build(name)
        return other

    def _flows_of(self, name: str) -> Flows:
        if name in self.blocks:
            return self._carried(self.blocks[name])
        if name not in self.owner:
            return self._joined(operator.add, [self.flows[asset] for asset in self.inputs[name]])
        component = self.plant.components[self.owner[name]]
        capacity = component.stated("capacity", name)
        full = capacity.value if capacity else self.demand
        limits = [self._gated(full, self.up[name])]
        for state, share in component.derated_states.items():
            limits.append(self._gated(full, self.own[derated_name(name, state)], full * share))
        return self._joined(min, limits)

    def _gated(self, flow: float, when: Function, otherwise: float = 0.0) -> Flows:
        return self._gathered([(flow, when), (otherwise, ~when)])

    def _carried(self, member: Member) -> Flows:
        if isinstance(member, str):
            return self.flows[member]
        if member.network is not None:
            # The largest flow through a network is that through its narrowest cut.
            cuts = self._cuts(member)
            sums = [self._side_by_side(list(cut)) for cut in cuts]
            return self._joined(min, sums)
        members = expand(self.plant, member)
        if member.in_series:
            return self._joined(min, [self._carried(inner) for inner in members])
        enough = self._gated(self.demand, self.works(member))
        return self._joined(min, [self._side_by_side(members), enough])

    def _side_by_side(self, members: Sequence[Member]) -> Flows:
        seen: set[str] = set()
        for member in members:
            own = within(self.holds, *([member] if isinstance(member, str) else member.names()))
            shared = [a for a in own if a in seen and 0 < self._least_capacity(a) < self.demand]
            if shared:
                raise InputError(
                    f"{listed(shared)} is in branches that stand side by side, so its capacity "
                    "would count twice. Write those branches as one network.",
                    place(self.plant, "components", self.owner[shared[0]], "capacity"),
                )
            seen.update(own)
        return self._joined(operator.add, [self._carried(member) for member in members])

    def _least_capacity(self, name: str) -> float:
        flows = self.flows[name] if name in self.owner else {}
        return min((flow for flow in flows if flow), default=0.0)

    def _cuts(self, block: Block) -> list[tuple[str, ...]]:
        small = Functions(block.names())
        cuts = MinimalSets(
            small, small.connects(block.network or {}, small.variables, (INLET, OUTLET))
        )
        if cuts.count > MOST_CUTS:
            message = (
                f"a network with capacities may have {MOST_CUTS:,} cuts. Split it into blocks."
            )
            raise TooLarge(message, place(self.plant, "demand"))
        return cuts.best(MOST_CUTS)

    def _joined(self, join: Callable[[float, float], float], members: Sequence[Flows]) -> Flows:
        def pair(one: Flows, other: Flows) -> Flows:
            self.functions.tidy()
            return self._gathered(
                [(join(a, b), f & g) for a, f in one.items() for b, g in other.items()]
            )

        return reduce(pair, reversed(members))

    def _gathered(self, cases: Sequence[tuple[float, Function]]) -> Flows:
        flows: Flows = {}
        for flow, when in cases:
            if when != self.functions.false:
                flow = self.demand if flow > self.demand * (1 - 1e-7) else _rounded(flow)
                flows[flow] = flows.get(flow, self.functions.false) | when
        if len(flows) > MOST_FLOWS:
            message = f"the capacities add up to over {MOST_FLOWS} different flows. Round them."
            raise TooLarge(message, place(self.plant, "demand"))
        return flows


def _rounded(flow: float) -> float:
    """Let sums that differ only by rounding count as one flow."""
    return float(f"{flow:.10g}")


def check_size(plant: Plant) -> None:
    """Refuse, before any fit, a structure that is too large."""
    Logic(plant).serves(SYSTEM)
