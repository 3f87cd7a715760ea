"""The structure function of a plant: when each block is up, as a function of its assets."""

from __future__ import annotations

import copy
import graphlib
from collections.abc import Iterable, Iterator, Sequence

from bayes_wtp._core.errors import InputError, Place, comma_list
from bayes_wtp.processes.failure_process import SHOCKS
from bayes_wtp.records.demand import demand_levels
from bayes_wtp.spec.blocks import INLET, OUTLET, Block
from bayes_wtp.spec.description import place_in_file
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import (
    SYSTEM,
    all_blocks,
    assets_in,
    assets_of,
    direct_dependencies,
    expanded_members,
    reachable_from,
)
from bayes_wtp.structure.bdd.builder import Bdd, BddBuilder, TooLargeError, within_node_limit
from bayes_wtp.structure.bdd.decision_diagram import DecisionDiagram
from bayes_wtp.structure.bdd.minimal_sets import MinimalSets
from bayes_wtp.structure.flows import DEMAND_TOLERANCE, FlowAlgebra, Flows, rounded_flow

MAX_NETWORK_CUTS = 2000

BlockMember = str | Block
"""The name of a block, a component or an asset; or a block that is written inside another."""


def derated_variable(asset: str, state: str) -> str:
    """Name the variable that is down while an asset is in a derated state."""
    return f"{asset} (in state {state})"


def names_in(member: BlockMember) -> list[str]:
    """Return a member's name or, for a block with none, the names that it refers to."""
    return [member] if isinstance(member, str) else list(member.referenced_names())


class StructureFunction:
    """A plant's reliability block diagram or fault tree, as binary decision diagrams.

    The variables are the assets, their derated states, and the common causes of the beta-factor
    model. An asset counts as up if

        its variable, its common cause and all the supports that it needs are up

    and a block if k out of its n members are, or if a path leads through its network. With a
    demand, each member also has the `Flows` that it can carry, up to `demand`.

    By default `demand` is the peak of the first year or, if that is less, all that the plant can
    carry. A `ceiling` takes its place. Flows above `exact_up_to` may then be understated, where
    branches side by side share an asset.

    Source: van de Loo and Smit (2018), sections 3.1.1 and 4.4.

    Attributes
    ----------
    dependencies, contents
        What each name depends on directly, with its supports and without them.
    cause_of
        By asset, its common cause, if it has one.
    shock_variables
        By component whose assets share shocks, the variables that those can act on.
    worse_states
        By variable of a derated state, the variables that take precedence over it.
    build_order
        The names of blocks, components and assets, each after all that it depends on.
    variable_up
        By variable, when it is up: the variable itself, unless `with_item_fixed` has set it.
    up, flows
        By block, component and asset, when it is up, and what it carries.
    """

    def __init__(self, plant: Plant, *, ceiling: float = 0.0, exact_up_to: float = 0.0) -> None:
        self.plant = plant
        self.blocks = all_blocks(plant)
        self.component_of = plant.assets
        self.dependencies = direct_dependencies(plant)
        self.contents = direct_dependencies(plant, supports=False)
        self.cause_of = {
            asset: name
            for name, cause in plant.common_causes.items()
            for asset in assets_in(plant, cause.of)
        }
        mean, peak = demand_levels(plant) if plant.demand else (0.0, 0.0)
        self.demand = rounded_flow(ceiling or peak) if plant.demand else 0.0
        self._exact_up_to = rounded_flow(exact_up_to or peak)

        self.shock_variables = self._find_shock_variables()
        self.worse_states = self._find_worse_states()
        self.build_order = list(graphlib.TopologicalSorter(self.dependencies).static_order())

        self.bdd_builder = BddBuilder(dict.fromkeys(self._variable_order()))
        self.variable_up = dict(self.bdd_builder.variables)
        self.up: dict[str, Bdd] = {}
        self.flows: dict[str, Flows] = {}
        self._build_all()

        if not self.demand or ceiling or self.demand in self.flows[SYSTEM]:
            return
        most = max(self.flows[SYSTEM])
        if most < mean * (1 - DEMAND_TOLERANCE):
            message = f"with every asset up, the plant carries only {most:,.6g}"
            if plant.demand.varies:
                message += f", and the flow times the profile is {mean:,.6g} on average"
            raise InputError(f"{message}. Check the capacities.", place_in_file(plant, "demand"))
        self.demand = self._exact_up_to = most
        self._build_all()

    def _build_all(self) -> None:
        place = place_in_file(self.plant, "demand")
        self._algebra = FlowAlgebra(self.bdd_builder, self.demand, place)
        for name in self.build_order:
            with within_node_limit(self.place(name)):
                self._build(name)

    def place(self, name: str) -> Place:
        """Locate a named block in the plant's file, or else the system."""
        if name in self.plant.blocks:
            return place_in_file(self.plant, "blocks", name)
        return place_in_file(self.plant, SYSTEM)

    def variables_of(self, asset: str) -> list[str]:
        """Return an asset's own variable and then those of its derated states, the worst first."""
        if not self.demand:
            return [asset]
        states = self.plant.components[self.component_of[asset]].derated_states
        return [asset, *(derated_variable(asset, state) for state in states)]

    def causes_of(self, asset: str) -> list[str]:
        """Return the common cause that an asset is in, if any."""
        return [self.cause_of[asset]] if asset in self.cause_of else []

    def works(self, member: BlockMember) -> Bdd:
        """Return when a member is up, whatever it carries."""
        if isinstance(member, str):
            return self.up[member]
        if member.network is not None:
            node_up = {name: self.up[name] for name in member.referenced_names()}
            return self.bdd_builder.two_terminal_connectivity(
                member.network, node_up, inlet=INLET, outlet=OUTLET
            )
        members_up = [self.works(inner) for inner in expanded_members(self.plant, member)]
        return self.bdd_builder.at_least(member.members_needed(len(members_up)), members_up)

    def meets_demand(self, member: BlockMember) -> Bdd:
        """Return when a member that all water passes through lets the plant be up."""
        if not self.demand:
            return self.works(member)
        return self._member_flows(member).get(self.demand, self.bdd_builder.false)

    def series_members(self) -> tuple[list[BlockMember], list[str]]:
        """Return the members that stand in series in the system, and the blocks that hold them."""
        members: list[BlockMember] = []
        series_blocks: list[str] = []
        stack: list[BlockMember] = [SYSTEM]
        while stack:
            member = stack.pop()
            block = self.blocks.get(member) if isinstance(member, str) else member
            if not (block and block.in_series):
                members.append(member)
            elif member not in series_blocks:
                if isinstance(member, str):
                    series_blocks.append(member)
                stack += reversed(expanded_members(self.plant, block))
        return members, series_blocks

    def carrying_blocks(self) -> list[str]:
        """Return the named blocks that all water passes, and last the system."""
        members, series_blocks = self.series_members()
        return [name for name in self.blocks if name in members or name in series_blocks]

    def block_functions(self) -> dict[str, Bdd]:
        """Return when each block is up. One that all water passes must carry the demand."""
        carrying = self.carrying_blocks()
        return {
            name: self.meets_demand(name) if name in carrying else self.up[name]
            for name in self.blocks
        }

    def flow_levels(self, block: str) -> dict[float, Bdd]:
        """Return a block's flows above zero, the lowest first, each with when it carries that."""
        flows = self.flows[block]
        return self._algebra.at_least(flows, set(flows) - {0.0})

    def with_exclusive_states(self, function: Bdd, names: Iterable[str]) -> Bdd:
        """Let a derated state among some variables count only while its asset is truly in it.

        Its variable has a meaning only if the asset is neither down nor in a worse state.
        """
        builder = self.bdd_builder
        for name in names:
            if name in self.worse_states:
                worse_up = [builder.variables[worse] for worse in self.worse_states[name]]
                in_no_worse_state = builder.all_of(worse_up)
                function = in_no_worse_state.ite(
                    function, builder.restrict(function, name, up=True)
                )
        return function

    def diagram(self, roots: Sequence[Bdd]) -> DecisionDiagram:
        return DecisionDiagram.of(self.bdd_builder, roots)

    def with_item_fixed(self, item: str, scope: Sequence[str], *, up: bool) -> StructureFunction:
        """Return the structure if a block, common cause, component or asset were always up or down.

        `scope` holds the names to build anew, inner ones first. A support can still fail.
        """
        fixed = copy.copy(self)
        fixed.variable_up = dict(self.variable_up)
        fixed.up = dict(self.up)
        fixed.flows = dict(self.flows)
        constant = self.bdd_builder.true if up else self.bdd_builder.false
        if item in self.blocks:
            fixed.up[item] = constant
            if self.demand:
                flow = max(self.flows[item]) if up else 0.0
                fixed.flows[item] = {flow: self.bdd_builder.true}
        elif item in self.plant.common_causes:
            fixed.variable_up[item] = constant
        else:
            assets = assets_in(self.plant, [item])
            for asset in assets:
                fixed.variable_up |= dict.fromkeys(self.variables_of(asset), constant)
            fixed.cause_of = {
                asset: cause for asset, cause in self.cause_of.items() if asset not in assets
            }
        for name in scope:
            is_the_fixed_block = name == item and name in self.blocks
            if not is_the_fixed_block:
                fixed._build(name)
        return fixed

    def _find_shock_variables(self) -> dict[str, list[str]]:
        """Return, by component with shocks, its assets and the causes that no other one is in."""
        shock_variables = {}
        for name, component in self.plant.components.items():
            process = component.calendar_process
            assets = assets_of(self.plant, name)
            if not (process and SHOCKS in process.terms and len(assets) > 1):
                continue
            causes_of_others = {
                cause for asset, cause in self.cause_of.items() if self.component_of[asset] != name
            }
            causes = [cause for cause in self.plant.common_causes if cause not in causes_of_others]
            shock_variables[name] = [*assets, *causes]
        return shock_variables

    def _find_worse_states(self) -> dict[str, list[str]]:
        worse_states = {}
        for asset in self.component_of:
            variables = self.variables_of(asset)
            for index in range(1, len(variables)):
                worse_states[variables[index]] = [*self.causes_of(asset), *variables[:index]]
        return worse_states

    def _variable_order(self) -> Iterator[str]:
        """Yield the variables in the diagram's order. Only the first time that one comes counts.

        The assets come in depth-first order from the system, which keeps the diagram small. But the
        variables of a dependent group, and those that share a shock, must follow each other.
        """
        names = reachable_from(self.dependencies, SYSTEM, *self.blocks, *self.component_of)
        depth_first = [name for name in names if name in self.component_of]
        # By asset, the consecutive variables that come when it does.
        kept_together: dict[str, list[str]] = {}
        for group in self.plant.groups.values():
            members = set(assets_in(self.plant, group.of))
            assets = [asset for asset in depth_first if asset in members]
            # A group's assets follow each other, so their common causes come before them all.
            causes = [cause for asset in assets for cause in self.causes_of(asset)]
            kept_together |= dict.fromkeys(members, causes + assets)
        for component, shocked in self.shock_variables.items():
            assets = [asset for asset in depth_first if self.component_of[asset] == component]
            causes = [cause for asset in assets for cause in self.causes_of(asset)]
            unshocked_causes = [cause for cause in causes if cause not in shocked]
            with_causes = [name for asset in assets for name in (*self.causes_of(asset), asset)]
            kept_together[assets[0]] = unshocked_causes + with_causes
        for asset in depth_first:
            if self.component_of[asset] not in self.shock_variables:
                yield from self.causes_of(asset)
            yield from kept_together.get(asset) or self.variables_of(asset)

    def _build(self, name: str) -> None:
        """Set `up` and `flows` for one name, from those of what it depends on."""
        if name in self.blocks:
            self.up[name] = self.works(self.blocks[name])
        elif name in self.component_of:
            variables = [self.variable_up[variable] for variable in (*self.causes_of(name), name)]
            supports = [self.up[support] for support in self.dependencies[name]]
            self.up[name] = self.bdd_builder.all_of(variables + supports)
        else:
            # In a network or as a support, the assets of a component are in parallel.
            assets = [self.up[asset] for asset in self.dependencies[name]]
            self.up[name] = self.bdd_builder.any_of(assets)
        if self.demand:
            self.flows[name] = self._named_flows(name)

    def _named_flows(self, name: str) -> Flows:
        if name in self.blocks:
            return self._member_flows(self.blocks[name])
        if name in self.component_of:
            return self._asset_flows(name)
        return self._algebra.in_parallel([self.flows[asset] for asset in self.dependencies[name]])

    def _asset_flows(self, asset: str) -> Flows:
        component = self.plant.components[self.component_of[asset]]
        capacity = component.value_for_asset("capacity", asset)
        full_flow = capacity.value if capacity else self.demand
        limits = [self._algebra.two_state(self.up[asset], full_flow)]
        for state, fraction in component.derated_states.items():
            not_in_state = self.variable_up[derated_variable(asset, state)]
            derated_flow = full_flow * fraction
            limits.append(self._algebra.two_state(not_in_state, full_flow, otherwise=derated_flow))
        return self._algebra.in_series(limits)

    def _member_flows(self, member: BlockMember) -> Flows:
        if isinstance(member, str):
            return self.flows[member]
        if member.network is not None:
            return self._network_flows(member)
        members = expanded_members(self.plant, member)
        if member.in_series:
            return self._algebra.in_series([self._member_flows(inner) for inner in members])
        # With fewer than k of its n members up, a block carries nothing.
        while_enough_are_up = self._algebra.two_state(self.works(member), self.demand)
        return self._algebra.in_series([self._parallel_flows(members), while_enough_are_up])

    def _network_flows(self, block: Block) -> Flows:
        """Return a network's maximum flow, which is the least capacity of a minimal cut set.

        Source: NetworkX, for the max-flow min-cut theorem.
        """
        cut_sets = self._network_cut_sets(block)
        return self._algebra.in_series([self._parallel_flows(cut_set) for cut_set in cut_sets])

    def _network_cut_sets(self, block: Block) -> list[tuple[str, ...]]:
        assert block.network is not None
        # Here each node of the network is one variable, whatever it is made of.
        builder = BddBuilder(block.referenced_names())
        is_connected = builder.two_terminal_connectivity(
            block.network, builder.variables, inlet=INLET, outlet=OUTLET
        )
        cut_sets = MinimalSets(builder, is_connected)
        if cut_sets.count > MAX_NETWORK_CUTS:
            raise TooLargeError(
                f"a network with capacities may have {MAX_NETWORK_CUTS:,} cuts. "
                "Split it into blocks.",
                place_in_file(self.plant, "demand"),
            )
        return cut_sets.lightest(MAX_NETWORK_CUTS)

    def _parallel_flows(self, members: Sequence[BlockMember]) -> Flows:
        """Add up the flows of some members, unless two share an asset that limits the flow."""
        seen: set[str] = set()
        most = self.demand
        for member in members:
            contents = reachable_from(self.contents, *names_in(member))
            shared = [name for name in contents if name in seen and self._limits_the_flow(name)]
            if shared:
                component = self.component_of[shared[0]]
                raise InputError(
                    f"{comma_list(shared)} is in branches that stand side by side, so its capacity "
                    "would count twice. Write those branches as one network.",
                    place_in_file(self.plant, "components", component, "capacity"),
                )
            for name in seen.intersection(contents, self.component_of):
                most = min([most, *filter(None, self.flows[name])])
            seen.update(contents)
        flows = self._algebra.in_parallel([self._member_flows(member) for member in members])
        if most < self.demand:
            return self._algebra.in_series([flows, {most: self.bdd_builder.true}])
        return flows

    def _limits_the_flow(self, name: str) -> bool:
        """Say whether a name is an asset's that can carry some, but not all, of the demand."""
        return name in self.component_of and any(
            0 < flow < self._exact_up_to for flow in self.flows[name]
        )


def check_size(plant: Plant) -> None:
    """Refuse, before any fit, a structure that is too large."""
    StructureFunction(plant).meets_demand(SYSTEM)
