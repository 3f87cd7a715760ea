"""Refuses a change that retires an asset, or that names one which is retired."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

from bayes_wtp._core.validation import KeyPath, SpecError, as_list
from bayes_wtp.spec.groups import CommonCause, Group
from bayes_wtp.spec.scenarios import Scenario


def check_leaves_retired_alone(change: Scenario, retired: Collection[str]) -> None:
    """Raise a `SpecError` with keys within the change."""
    for name, component_keys in change.components.items():
        if "retired" in component_keys:
            raise SpecError(
                "'retired' says what has happened, and is no change. To leave an asset out, list "
                "it under 'without'.",
                "components",
                name,
                "retired",
            )
    for keys, names in _names_used(change):
        for name in names:
            if name in retired:
                raise SpecError(
                    f"{name} is retired, and so in no forecast. Remove it here, or give a new "
                    "asset a name of its own.",
                    *keys,
                )


def _names_used(change: Scenario) -> Iterator[tuple[KeyPath, Iterable[str]]]:
    for key in ("add", "replace", "without", "stretch", "components"):
        yield (key,), getattr(change, key)
    for name, component_keys in change.components.items():
        yield ("components", name, "assets"), map(str, as_list(component_keys.get("assets") or ()))
    for name, block in change.blocks.items():
        yield ("blocks", name), block.referenced_names()
    if change.system:
        yield ("system",), change.system.referenced_names()
    for key in ("groups", "common_causes"):
        for name, asset_set in getattr(change, key).items():
            if isinstance(asset_set, Group | CommonCause):
                yield (key, name, "of"), asset_set.of
