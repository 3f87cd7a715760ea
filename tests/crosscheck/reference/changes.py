"""Applies `changes`, and so scenarios and plans, to the keys of a plant file."""

import copy
import re
from typing import NamedTuple

from crosscheck.reference.demand import in_long_form
from crosscheck.reference.quantities import by_bearer, days, is_prior, listed
from crosscheck.reference.structure import assets_in, expanded, members_key, names_in
from crosscheck.reference.tasks import tasks_of

BY_ASSET = ("age", "installed", "start", "capacity", "needs")
KEYS_OF_MODEL = {
    "nhpp": {"failures", "repair", "modes", "clock", "repair_effect", "overhaul"},
    "renewal": {"life", "repair", "modes", "replace_at", "replacement", "overhaul"},
    "smp": {"states", "repairs", "cycle", "inspection", "derated", "overhaul"},
    "average": {"availability", "evidence", "repair_time"},
}


class Delivery(NamedTuple):
    """What one change brings in."""

    day: float
    added: list
    replaced: list
    duration: object
    investment: object
    service_life: str | None
    tank: dict | None


class ChangedPlant:
    """A plant after its changes, in which each component lists its assets.

    `past` has the components as they were before, and `stretches` each change's factors.
    """

    def __init__(self, written, *further_changes):
        self.written = written
        self.plant = plant = copy.deepcopy(written)
        for key in ("blocks", "groups", "common_causes", "economics"):
            plant.setdefault(key, {})
        plant.setdefault("system", {"series": [*plant["components"]]})
        plant["components"] = {
            name: spelt_out(name, keys) for name, keys in plant["components"].items()
        }
        self.past = copy.deepcopy(plant["components"])
        self.deliveries = []
        self.stretches = []
        for change in [*listed(plant.get("changes")), *further_changes]:
            self.apply(copy.deepcopy(change))
        self.owner = {
            asset: name for name, keys in plant["components"].items() for asset in keys["assets"]
        }
        self.bought = {
            asset: delivery.day for delivery in self.deliveries for asset in delivery.added
        }

    def apply(self, change):
        plant = self.plant
        components = plant["components"]
        added = []
        used_before = self.in_use()
        self.rewrite_blocks(lambda block: without_votes(block, plant))
        plant["blocks"] |= change.get("blocks", {})
        plant["system"] = change.get("system", plant["system"])
        if "demand" in change:
            plant["demand"] = in_long_form(plant.get("demand", {})) | in_long_form(change["demand"])
        for name, count in change.get("add", {}).items():
            if len(components[name]["assets"]) == 1:
                self.rewrite_blocks(lambda block, name=name: side_by_side(block, name))
            added += add_assets(components[name], name, count)
        for name, keys in change.get("components", {}).items():
            if name in components:
                components[name] = changed_component(components[name], keys)
                ended = dict.fromkeys(with_a_new_scale(keys), 1)
                self.stretches = [
                    earlier | {name: earlier[name] | ended} if name in earlier else earlier
                    for earlier in self.stretches
                ]
            else:
                components[name] = spelt_out(name, keys)
                added += components[name]["assets"]
        for key in ("groups", "common_causes"):
            for name, keys in change.get(key, {}).items():
                if keys is None:
                    del plant[key][name]
                else:
                    plant[key][name] = keys if "of" in keys else merged(plant[key][name], keys)
        self.leave_out(listed(change.get("without")), used_before)
        self.stretches.append(change.get("stretch", {}))
        replaced = [
            asset for asset in assets_in(plant, change.get("replace")) if asset not in added
        ]
        day, duration = days(change.get("after", "0 days")), change.get("duration", "0 days")
        investment, service_life = change.get("investment"), change.get("service_life")
        self.deliveries.append(
            Delivery(
                day, added, replaced, duration, investment, service_life, change.get("storage")
            )
        )

    def rewrite_blocks(self, rewrite):
        def rewrite_nested(block):
            if isinstance(block, str) or "network" in block:
                return block
            key = members_key(block)
            return rewrite(block | {key: [rewrite_nested(member) for member in block[key]]})

        self.plant["system"] = rewrite_nested(self.plant["system"])
        self.plant["blocks"] = {
            name: rewrite_nested(block) for name, block in self.plant["blocks"].items()
        }

    def leave_out(self, names, used_before):
        """Drop what is named, and whatever the system has ceased to depend on."""

        def without_them(block):
            key = members_key(block)
            return block | {key: [member for member in block[key] if member not in names]}

        plant = self.plant
        self.rewrite_blocks(without_them)
        for keys in plant["components"].values():
            keys["assets"] = [asset for asset in keys["assets"] if asset not in names]
        gone = used_before - self.in_use()
        for keys in plant["components"].values():
            keys["assets"] = [asset for asset in keys["assets"] if asset not in gone]
        plant["components"] = {
            name: keys for name, keys in plant["components"].items() if keys["assets"]
        }
        plant["blocks"] = {
            name: block for name, block in plant["blocks"].items() if name not in gone
        }

    def in_use(self):
        """Return the blocks and assets that the system depends on."""
        plant = self.plant
        used = set()
        waiting = names_in(plant["system"])
        needs = {
            asset: supports
            for keys in plant["components"].values()
            for asset, supports in keys["needs"].items()
        }
        while waiting:
            name = waiting.pop()
            if name in plant["blocks"]:
                used.add(name)
                waiting += names_in(plant["blocks"][name])
            for asset in assets_in(plant, name):
                used.add(asset)
                waiting += listed(needs.get(asset))
        return used


def spelt_out(name, component):
    """List a component's assets, and give each its own entry under the keys that allow one."""
    numbered = [f"{name}_{n + 1}" for n in range(component.get("count", 1))]
    assets = list(component.get("assets", numbered))
    entries = {key: by_asset(key, component.get(key), assets) for key in BY_ASSET}
    return component | entries | {"assets": assets}


def by_asset(key, stated, assets):
    is_condition = key == "start" and {"state", "for", "repairs_done"} & set(stated or ())
    if not isinstance(stated, dict) or is_condition:
        return {} if stated is None else dict.fromkeys(assets, stated)
    return stated


def add_assets(component, name, count):
    assets = component["assets"]
    last = assets[-1]
    stem, number = re.fullmatch(r"(.*?)(\d*)", last).groups()
    stem, number = (stem, int(number)) if number else (f"{name}_", len(assets))
    new = [f"{stem}{number + n + 1}" for n in range(count)]
    for key in ("capacity", "needs"):
        if last in component[key]:
            component[key] |= dict.fromkeys(new, component[key][last])
    assets += new
    return new


def changed_component(old, keys):
    if keys.get("model", old["model"]) != old["model"]:
        dropped_keys = KEYS_OF_MODEL[old["model"]] - KEYS_OF_MODEL[keys["model"]]
        old = {key: value for key, value in old.items() if key not in dropped_keys}
    entries = {}
    for key in BY_ASSET:
        kept = {} if key in keys and keys[key] is None else old[key]
        entries[key] = kept | by_asset(key, keys.get(key), old["assets"])
    for item, price in (keys.get("costs") or {}).items():
        if item in old.get("costs", {}) and by_bearer(price) is price:
            old["costs"][item] = by_bearer(old["costs"][item])
    misjudged = old.get("inspection", {}).get("misjudged")
    if misjudged and not isinstance(misjudged, dict):
        old["inspection"]["misjudged"] = dict.fromkeys(old["states"], misjudged)
    new = merged(old, {key: value for key, value in keys.items() if key not in BY_ASSET}) | entries
    for abolished in set(tasks_of(old)) - {*tasks_of(new), "overhaul"}:
        new.get("costs", {}).pop(abolished, None)
    return new


def with_a_new_scale(keys):
    """Yield the parts whose scale a change states, which ends an earlier change's stretch."""
    simple_parts = ("life", "failures", "repair", "replacement", "replace_at")
    distributions = {part: keys[part] for part in simple_parts if part in keys}
    distributions |= (keys.get("states") or {}) | (keys.get("repairs") or {})
    if "overhaul" in keys:
        if not keys["overhaul"]:
            distributions["overhaul"] = None
        elif "duration" in keys["overhaul"]:
            distributions["overhaul"] = keys["overhaul"]["duration"]
    distributions |= {task["name"]: task["duration"] for task in listed(keys.get("maintenance"))}
    if "hidden" in keys and "duration" in (keys["hidden"] or {"duration": None}):
        distributions["test"] = (keys["hidden"] or {}).get("duration")
    for name, mode in (keys.get("modes") or {}).items():
        for key, distribution in mode.items():
            distributions[f"{name} repair" if key == "repair" else name] = distribution
    scale_keys = {"distribution", "process", "scale", "mu", "value"}
    for part, distribution in distributions.items():
        if not isinstance(distribution, dict) or scale_keys & set(distribution):
            yield part


def merged(old, new):
    result = dict(old)
    for key, value in new.items():
        are_mappings = isinstance(value, dict) and isinstance(old.get(key), dict)
        if value is None:
            result.pop(key, None)
        elif isinstance(value, dict) and key not in old:
            result[key] = merged({}, value)
        elif not are_mappings or is_whole(key, value) or is_prior(old[key]):
            result[key] = value
        else:
            result[key] = merged(old[key], value)
    return result


def is_whole(key, mapping):
    return key == "to" or is_prior(mapping) or "distribution" in mapping or "process" in mapping


def without_votes(block, plant):
    """When members come or go, a vote keeps the number that must be up."""
    if "vote" not in block:
        return block
    return {"at_least": len(expanded(plant, block["of"])) - block["vote"] + 1, "of": block["of"]}


def side_by_side(block, component):
    """A second asset stands beside the first, even in a series."""
    key = members_key(block)
    if key not in ("series", "or"):
        return block
    return {
        key: [{"parallel": [member]} if member == component else member for member in block[key]]
    }
