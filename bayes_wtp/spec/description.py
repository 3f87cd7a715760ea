"""The top-level keys of a plant, and where in its file each value stands.

`PlantDescription` only holds the keys. The checks, the diagrams and the writer are functions of it,
and the public `Plant` adds those to it.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field, PrivateAttr

from bayes_wtp._core.errors import Place
from bayes_wtp._core.moments import read_moment
from bayes_wtp._core.units import YEAR, Duration
from bayes_wtp._core.validation import AsWritten, KeyPath, Name, Spec, SpecError, as_list, read_by
from bayes_wtp.spec.blocks import Block
from bayes_wtp.spec.components import AnyComponent
from bayes_wtp.spec.economics import HOURS_DOWN, HOURS_SHORT, Economics
from bayes_wtp.spec.groups import CommonCause, Group
from bayes_wtp.spec.record_sources import Experts
from bayes_wtp.spec.risk_matrix import RiskMatrix
from bayes_wtp.spec.scenarios import Scenario
from bayes_wtp.spec.service_levels import AnyTarget
from bayes_wtp.spec.supply import AnyDemand, Storage

FORMAT = 1
"""The version of the plant file's format."""
LONGEST_HORIZON = 1000 * YEAR


@dataclass(frozen=True)
class PlantOrigin:
    """The file that a plant came from, if any."""

    file: str = ""
    folder: Path = field(default_factory=Path.cwd)
    lines: Mapping[KeyPath, int] = field(default_factory=dict, repr=False)
    within: KeyPath = ()
    """The keys of the scenario, for a plant that one has made."""

    def place(self, *keys: str | int) -> Place:
        """Locate the value that some keys lead to, or the nearest that is written."""
        written: KeyPath = ()
        for key in keys:
            if (*written, key) in self.lines:
                written = (*written, key)
            elif key != 0:
                # A single entry may stand for a list, and then has no index.
                break
        line = self.lines.get(written)
        names = [key for key in (*self.within, *keys) if isinstance(key, str)]
        return Place(self.file, line, ".".join(names))


def _read_start(raw: object) -> object:
    if raw in (None, "records"):
        return raw
    message = f"expected records, or a date such as 2017-05-01, not '{raw}'."
    try:
        moment = read_moment(raw)
    except SpecError:
        raise SpecError(message) from None
    if isinstance(moment, float):
        raise SpecError(message)
    return moment


class PlantDescription(Spec):
    """A plant: its components, how they combine, and how far ahead to look."""

    # The title of the JSON Schema.
    model_config = ConfigDict(title="Plant")

    format: int = FORMAT
    name: str = "Plant"
    horizon: Duration
    components: Annotated[dict[Name, AnyComponent], Field(min_length=1)]
    blocks: dict[Name, Block] = {}
    system: Block | None = None
    start: Annotated[Any, BeforeValidator(_read_start)] = None
    experts: Experts | None = None
    target: AnyTarget | None = None
    reservoir: Duration | None = None
    demand: AnyDemand = None
    storage: Storage | None = None
    connections: Annotated[int, Field(ge=1)] | None = None
    common_causes: dict[Name, CommonCause] = {}
    groups: dict[Name, Group] = {}
    scenarios: dict[Name, Scenario] = {}
    economics: Economics = Economics()
    risk_matrix: RiskMatrix = RiskMatrix()
    changes: Annotated[tuple[Scenario, ...], read_by(as_list, Scenario | list[Scenario])] = ()

    _origin: PlantOrigin = PrivateAttr(default_factory=PlantOrigin)
    _written: AsWritten = PrivateAttr(default_factory=AsWritten)

    @property
    def measure_of_loss(self) -> str:
        """What its choices are judged by, beside money: the hours down, or the water short."""
        if self.target and self.target.is_on_supply:
            return self.target.measure
        is_downtime_wanted = self.target or self.economics.downtime or not self.storage
        unpriced = HOURS_DOWN if is_downtime_wanted else HOURS_SHORT
        return next(iter(self.economics.prices_of_supply), unpriced)

    @property
    def assets(self) -> dict[str, str]:
        """Each asset's name, with the name of its component."""
        return {
            asset: name
            for name, component in self.components.items()
            for asset in component.asset_names(name)
        }


def place_in_file(plant: PlantDescription, *keys: str | int) -> Place:
    """Locate some keys in the plant's file."""
    return plant._origin.place(*keys)


def place_of_part(plant: PlantDescription, component: str, part: str) -> Place:
    """Locate a part in the plant's file."""
    keys = plant.components[component].keys_of_part(part)
    return place_in_file(plant, "components", component, *keys)


def folder_of(plant: PlantDescription) -> Path:
    """Return the folder that the plant's relative paths start at."""
    return plant._origin.folder


def last_whole_year(plant: PlantDescription) -> int:
    """Return the last whole year of the horizon, or 1."""
    return max(1, int(plant.horizon / YEAR + 1e-9))


def specification_json(plant: PlantDescription) -> str:
    """Return the plant as JSON, in the keys of a plant file."""
    return plant.model_dump_json(by_alias=True, exclude_none=True)


def specification_matches(stored: str, plant: PlantDescription) -> bool:
    """Say whether a stored specification is this plant's.

    One from an older release lacks the newer keys, and matches if they have their defaults.
    """
    current = json.loads(specification_json(plant))
    not_default = plant.model_dump(
        mode="json", by_alias=True, exclude_none=True, exclude_defaults=True
    )
    return _values_match(json.loads(stored), current, not_default)


def _values_match(stored: object, current: object, not_default: Mapping[str, Any] | None) -> bool:
    if not (isinstance(stored, dict) and isinstance(current, dict)):
        return stored == current
    not_default = not_default or {}
    stored_keys_match = all(
        key in current and _values_match(stored[key], current[key], not_default.get(key))
        for key in stored
    )
    return stored_keys_match and set(not_default) <= set(stored)
