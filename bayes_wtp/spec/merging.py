"""Merges the keys of a change into those that were written. What it does not name is kept.

All of this works on keys as they were written, and validates the result afresh.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, get_args

from pydantic import ValidationError

from bayes_wtp._core.errors import comma_list, warn
from bayes_wtp._core.validation import KeyPath, SpecError, explain_error, read_tagged_union
from bayes_wtp.distributions import Distribution, ParametricDistribution
from bayes_wtp.spec.components import Component, ComponentModels
from bayes_wtp.spec.components.initial_conditions import starts_are_by_asset
from bayes_wtp.spec.economics import UTILITY
from bayes_wtp.spec.risk_matrix import Consequence

WrittenKeys = dict[str, Any]

START_KEYS = ("age", "installed", "start")
"""The keys that say where in its life an asset is when the forecast begins."""

_KEYS_BY_ASSET = (*START_KEYS, "capacity", "needs")
# A mapping with one of these keys is given whole, not merged into the one that it replaces.
_TAGS = {"model", "distribution", "process", "prior", "between", "file"}
# Entries that only serve another key, and so go when a change takes that away.
_DEPENDENT_KEYS = ("costs", "repairs", "repair", "replacement", "choices", "pooling", "spread")


def merge_keys(old: Mapping[str, Any], new: Mapping[str, Any]) -> WrittenKeys:
    """Return some keys with others merged into them, level by level. A null removes its key."""
    merged = {str(key): value for key, value in old.items()}
    for raw_key, value in new.items():
        key = str(raw_key)
        old_value = merged.get(key)
        if isinstance(old_value, Distribution):
            old_value = old_value.as_written()
        if not isinstance(value, Mapping):
            merged[key] = value
            continue
        # The probabilities under `to` add up to 1, so they are given whole too.
        is_given_whole = key == "to" or not _TAGS.isdisjoint(value)
        if is_given_whole or not isinstance(old_value, Mapping):
            old_value = {}
        merged[key] = merge_keys(old_value, value)
    return {key: value for key, value in merged.items() if value is not None}


def changed_component(
    old: Component | None,
    changes: Mapping[str, Any],
    assets: Sequence[str],
    old_names: Mapping[str, str],
) -> Component:
    """Return a component with some changes and assets, or a new one if `old` is None.

    `old_names` has the assets that the component keeps, each with its name before the change.
    """
    changes = _with_new_asset_names(changes, old_names)
    written: WrittenKeys = {}
    if old:
        written = _spelt_out(old, changes, old_names)
        new_model = str(changes.get("model", old.model)).lower()
        if new_model != old.model:
            written = _carried_over_to(new_model, written, old, changes)
        if len(old_names) < len(assets):
            _keep_starts_from_added_assets(written, changes, old_names)
    keys = merge_keys(_without_conflicting_starts(written, changes, old_names), changes)
    if old_names:
        _copy_last_asset_to_added_ones(keys, assets, old_names)
    return _validated(keys | {"assets": list(assets), "count": None}, changes)


def restates_scale(component: Component, part: str, changes: Mapping[str, Any]) -> bool:
    """Say whether changes that a component now has took a distribution away, or gave its scale."""
    distribution = component.asset_process().parts.get(part)
    if not isinstance(distribution, Distribution):
        return True
    stated: object = changes
    for key in component.keys_of_part(part):
        if not (isinstance(stated, Mapping) and key in stated):
            return False
        stated = stated[key]
    if not isinstance(stated, Mapping):
        return True
    return distribution.scale_key in stated or not _TAGS.isdisjoint(stated)


def price_by_bearer(price: object) -> WrittenKeys:
    """Return a price as it is written, with the name of each who bears it."""
    if isinstance(price, Mapping) and _TAGS.isdisjoint(price):
        return dict(price)
    return {UTILITY: price}


def _is_by_asset(key: str, value: object) -> bool:
    return starts_are_by_asset(value) if key == "start" else isinstance(value, Mapping)


def _with_new_asset_names(changes: Mapping[str, Any], old_names: Mapping[str, str]) -> WrittenKeys:
    """Let a change call an asset by the name that it had before."""
    new_names = {old_name: asset for asset, old_name in old_names.items()}
    renamed = dict(changes)
    for key in _KEYS_BY_ASSET:
        if _is_by_asset(key, changes.get(key)):
            renamed[key] = {
                new_names.get(str(asset), asset): entry for asset, entry in changes[key].items()
            }
    return renamed


def _keep_starts_from_added_assets(
    written: WrittenKeys, changes: WrittenKeys, kept_assets: Mapping[str, str]
) -> None:
    """Limit a start for all assets to those that are kept: an added one is new unless named."""
    for key in START_KEYS:
        if changes.get(key) is not None and not _is_by_asset(key, changes[key]):
            for_all = merge_keys({key: written.pop(key, None)}, {key: changes[key]})[key]
            changes[key] = dict.fromkeys(kept_assets, for_all)


def _copy_last_asset_to_added_ones(
    keys: WrittenKeys, assets: Sequence[str], kept_assets: Mapping[str, str]
) -> None:
    """Give added assets the capacity and the supports of the last kept one, unless named."""
    last_kept = list(kept_assets)[-1]
    for key in ("capacity", "needs"):
        by_asset = keys.get(key)
        if isinstance(by_asset, dict) and last_kept in by_asset:
            added = [asset for asset in assets if asset not in kept_assets]
            keys[key] = dict.fromkeys(added, by_asset[last_kept]) | by_asset


def _spelt_out(
    old: Component, changes: Mapping[str, Any], old_names: Mapping[str, str]
) -> WrittenKeys:
    """Return the old keys, with an entry for each wherever one value stood for all.

    A change can then name one asset, part, bearer or state, and leave the others as they were.
    """
    written: WrittenKeys = old.as_written() | {"records": old.records}
    for key in ("age", "replace_at"):
        if key in written:
            written[key] = _with_unit(written[key])
    if isinstance(changes.get("pooling"), Mapping) and isinstance(old.pooling, str):
        written["pooling"] = {
            name: old.pooling
            for name, part in old.asset_process().parts.items()
            if isinstance(part, ParametricDistribution)
        }
    for key in _KEYS_BY_ASSET:
        if written.get(key) is not None:
            written[key] = _spelt_out_by_asset(key, written[key], changes.get(key), old_names)
    new_prices = changes.get("costs")
    if isinstance(new_prices, Mapping):
        written["costs"] = {
            item: price_by_bearer(price) if _names_a_bearer(new_prices.get(item), price) else price
            for item, price in written.get("costs", {}).items()
        }
    if isinstance(written.get("consequence"), str):
        written["consequence"] = dict.fromkeys(Consequence.model_fields, written["consequence"])
    _spell_out_misjudged(written, changes)
    return written


def _spelt_out_by_asset(
    key: str, value: Any, change: object, old_names: Mapping[str, str]
) -> object:
    """Return the old value of a key that can go by asset, in the form that its change needs."""
    was_by_asset = _is_by_asset(key, value)
    if key == "start" and change and not _is_by_asset(key, change):
        # One start for all is merged into one for all, and replaces those of single assets.
        return None if was_by_asset else value
    if was_by_asset:
        by_old_name = {str(asset): entry for asset, entry in value.items()}
        return {
            asset: by_old_name[old_name]
            for asset, old_name in old_names.items()
            if old_name in by_old_name
        }
    if key in START_KEYS or _is_by_asset(key, change):
        return dict.fromkeys(old_names, value)
    return value


def _spell_out_misjudged(written: WrittenKeys, changes: Mapping[str, Any]) -> None:
    inspection = written.get("inspection")
    if not isinstance(inspection, Mapping) or isinstance(inspection.get("misjudged", {}), Mapping):
        return
    change = changes.get("inspection") or {}
    if isinstance(change.get("misjudged"), Mapping):
        by_state = dict.fromkeys(written["states"], inspection["misjudged"])
        written["inspection"] = {**inspection, "misjudged": by_state}


def _with_unit(duration: object) -> object:
    """Undo the reading of a duration, which `model_copy` takes in days."""
    if isinstance(duration, Mapping):
        return {key: _with_unit(entry) for key, entry in duration.items()}
    return f"{duration!r} days" if isinstance(duration, float) else duration


def _names_a_bearer(change: object, price: object) -> bool:
    """Say whether the change to a price names who bears it, and not a key that the price has."""
    if not isinstance(change, Mapping):
        return False
    return not (isinstance(price, Mapping) and change.keys() & price.keys())


def _carried_over_to(
    model: str, written: WrittenKeys, old: Component, changes: Mapping[str, Any]
) -> WrittenKeys:
    """Return those of the old keys that mean the same under another model."""
    # These act on the old model's distributions, which go.
    dropped = [key for key in ("covariates", "exposure") if written.get(key) and key not in changes]
    if dropped:
        warn(f"another model is without {comma_list(dropped)}, unless the change names that.")
        written = {key: value for key, value in written.items() if key not in dropped}
    if old.priced_states:
        items = comma_list(f"'{item}'" for item in old.priced_states.values())
        warn(f"another model has no condition states, and is without the cost of {items}.")
    for model_class in get_args(ComponentModels):
        if model_class.model_fields["model"].default == model:
            shared_keys = model_class.model_fields.keys() - {"modes"}
            kept = {key: value for key, value in written.items() if key in shared_keys}
            unusable_records = dict.fromkeys(set(old.records.kinds) - set(model_class.record_kinds))
            return kept | {"records": old.records.model_copy(update=unusable_records)}
    # Validation reports the unknown model.
    return written


def _without_conflicting_starts(
    written: WrittenKeys, changes: Mapping[str, Any], kept_assets: Mapping[str, str]
) -> WrittenKeys:
    """Let an asset's new age, date or start stand in place of an old one that contradicts it."""
    written = dict(written)
    has_states = "states" in written or "states" in changes
    for new_key in START_KEYS:
        new_entries = changes.get(new_key)
        if new_entries is None:
            continue
        if not _is_by_asset(new_key, new_entries):
            new_entries = dict.fromkeys(kept_assets, new_entries)
        for old_key in START_KEYS:
            if old_key in changes or not written.get(old_key):
                continue
            kept = {}
            for asset, old_entry in written[old_key].items():
                new_entry = new_entries.get(asset)
                start = {new_key: new_entry, old_key: old_entry}.get("start")
                # An asset with a clock can have an age and be under repair.
                is_a_condition = start is not None and not isinstance(start, str)
                if new_entry is None or (is_a_condition and not has_states):
                    kept[asset] = old_entry
            written[old_key] = kept
    return {key: value for key, value in written.items() if key not in START_KEYS or value != {}}


def _validated(keys: WrittenKeys, changes: Mapping[str, Any]) -> Component:
    """Validate merged keys, dropping each old entry that only served what the change removed."""
    while True:
        try:
            return read_tagged_union("model", ComponentModels, keys)
        except ValidationError as error:
            message, path = explain_error(error.errors()[0])
        is_dependent = bool(path) and path[0] in _DEPENDENT_KEYS
        if not (is_dependent and _has_path(keys, path)) or _has_path(changes, path):
            raise SpecError(message, *path)
        removal: Any = None
        for key in reversed(path):
            removal = {key: removal}
        keys = merge_keys(keys, removal)


def _has_path(keys: object, path: KeyPath) -> bool:
    for key in path:
        if not isinstance(keys, Mapping) or key not in keys:
            return False
        keys = keys[key]
    return True
