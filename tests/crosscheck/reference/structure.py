"""Says, from the level of each asset, which blocks are down and how much water is missing."""

import math
from functools import cached_property
from itertools import combinations

from crosscheck.reference.quantities import flow, listed

# Levels of an asset. One between `DOWN` and `UP` is the share of its capacity that is left.
UP = 1.0
DOWN = 0.0
ABSENT = -1.0


def members_key(block):
    return next(key for key in ("series", "parallel", "or", "and", "of") if key in block)


def names_in(block):
    if isinstance(block, str):
        return [block]
    if "network" in block:
        return [name for name in block["network"] if name != "in"]
    return [name for member in block[members_key(block)] for name in names_in(member)]


def assets_in(plant, names):
    """Return the assets that some names of components or assets stand for."""
    return [
        asset
        for name in listed(names)
        for component, keys in plant["components"].items()
        for asset in keys["assets"]
        if name in (component, asset)
    ]


def expanded(plant, members):
    """Return the members of a block, with each component replaced by its assets."""
    expanded_members = []
    for member in members:
        is_block = not isinstance(member, str) or member in plant["blocks"]
        expanded_members += [member] if is_block else assets_in(plant, member)
    return expanded_members


def shortfall(carried, demand):
    missing = demand - carried
    return missing if missing > 1e-9 * demand else 0.0


class Snapshot:
    """The plant while each asset is at a given level."""

    def __init__(self, plant, levels):
        self.plant, self.levels = plant, levels
        self.component = {
            asset: keys for keys in plant["components"].values() for asset in keys["assets"]
        }
        self.blocks = plant["blocks"] | {"system": plant["system"]}

    @cached_property
    def flows(self):
        """What each block that all water passes can carry, if there is a demand."""
        passed = self.passed_by_all_water(self.plant["system"]) if "demand" in self.plant else []
        return {
            name: self.carries(block)
            for name, block in self.blocks.items()
            if any(block is passed_block for passed_block in passed)
        }

    @cached_property
    def shares_down_by_logic(self):
        shares = {name: float(not self.is_up(block)) for name, block in self.blocks.items()}
        for name, keys in self.plant["components"].items():
            present = [
                self.levels[asset] for asset in keys["assets"] if self.levels[asset] != ABSENT
            ]
            shares[name] = present.count(DOWN) / max(len(present), 1)
        return shares

    def shares_down(self, demand):
        """Return how far each component, each block and the system is down."""
        return self.shares_down_by_logic | {
            name: float(shortfall(carried, demand) > 0) for name, carried in self.flows.items()
        }

    def passed_by_all_water(self, block):
        block = self.plant["blocks"].get(block) if isinstance(block, str) else block
        if block is None:
            return []
        members = [] if "network" in block else self.members(block)
        in_series = members and self.needed(block, members) == len(members) and "of" not in block
        return [
            block,
            *(
                inner
                for member in members
                if in_series
                for inner in self.passed_by_all_water(member)
            ),
        ]

    def members(self, block):
        return expanded(self.plant, block[members_key(block)])

    @staticmethod
    def needed(block, members):
        if "vote" in block:
            return len(members) - block["vote"] + 1
        return block.get("at_least", len(members) if "series" in block or "or" in block else 1)

    def is_up(self, member):
        if isinstance(member, dict):
            if "network" in member:
                network = member["network"]
                return connects(network, [name for name in names_in(member) if self.is_up(name)])
            members = self.members(member)
            return sum(map(self.is_up, members)) >= self.needed(member, members)
        if member in self.plant["blocks"]:
            return self.is_up(self.plant["blocks"][member])
        return any(self.is_of_use(asset) for asset in assets_in(self.plant, member))

    def is_of_use(self, asset):
        supports = listed(self.component[asset]["needs"].get(asset))
        return self.levels[asset] > DOWN and all(map(self.is_up, supports))

    def carries(self, member):
        if not self.is_up(member):
            return 0.0
        if isinstance(member, dict):
            if "network" in member:
                return self.maximum_flow(member)
            flows = [self.carries(inner) for inner in self.members(member)]
            return min(flows) if "series" in member or "or" in member else sum(flows)
        if member in self.plant["blocks"]:
            return self.carries(self.plant["blocks"][member])
        return sum(
            self.levels[asset] * self.capacity(asset)
            for asset in assets_in(self.plant, member)
            if self.is_of_use(asset)
        )

    def capacity(self, asset):
        stated = self.component[asset]["capacity"]
        return flow(stated[asset]) if asset in stated else math.inf

    def maximum_flow(self, block):
        """The maximum flow is the capacity of the minimum cut."""
        names = names_in(block)
        cuts = (cut for size in range(len(names)) for cut in combinations(names, size + 1))
        return min(
            sum(map(self.carries, cut))
            for cut in cuts
            if not connects(block["network"], [name for name in names if name not in cut])
        )


def connects(network, open_members):
    reached, waiting = set(), ["in"]
    while waiting:
        for name in listed(network[waiting.pop()]):
            if name == "out":
                return True
            if name in open_members and name not in reached:
                reached.add(name)
                waiting.append(name)
    return False
