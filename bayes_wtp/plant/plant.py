"""The plant as a whole."""

from __future__ import annotations

import graphlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationError, model_validator

from bayes_wtp.errors import InputError, Place, listed, suggest, warn
from bayes_wtp.plant.blocks import INLET, OUTLET, Block
from bayes_wtp.plant.components import AnyComponent
from bayes_wtp.plant.document import Origin, read_document
from bayes_wtp.plant.sources import Experts, read_moment
from bayes_wtp.plant.spec import Keys, Mistake, Name, Spec
from bayes_wtp.plant.units import YEAR, Duration

FORMAT = 1
SYSTEM = "system"
LONGEST_HORIZON = 1000 * YEAR


def _start(given: Any) -> Any:
    if given in (None, "records"):
        return given
    try:
        if not isinstance(moment := read_moment(given), float):
            return moment
    except Mistake:
        pass
    raise Mistake(f"expected records, or a date such as 2017-05-01, not '{given}'.")


class Plant(Spec):
    """A plant: its components, how they combine, and how far ahead to look.

    The arguments are the keys of a plant file, with a DataFrame wherever a file name may stand.

    Parameters
    ----------
    horizon : str or datetime.timedelta
        How far ahead to forecast, with its unit: ``"30 years"``.
    components : dict
        Each kind of equipment by name, with its model, assets and records.
    blocks : dict, optional
        Named groups of assets.
    system : dict, optional
        The block that is the whole plant. A plant with one asset needs none.
    name : str, optional
        The title of the report.
    start : "records" or datetime.date, optional
        Forecast from the last day of the records, or from a later day, with each asset as its
        records leave it. By default the assets are new.
    experts : dict, optional
        The weight of each expert, or their answers to calibration questions.

    Raises
    ------
    InputError
        If the description is incomplete or contradicts itself.

    Examples
    --------
    >>> plant = Plant(
    ...     horizon="10 years",
    ...     components={"valve": {"model": "average", "availability": 0.999, "count": 2}},
    ...     system={"parallel": ["valve"]},
    ... )
    >>> plant.assets
    {'valve_1': 'valve', 'valve_2': 'valve'}
    """

    format: int = FORMAT
    name: str = "Plant"
    horizon: Duration
    components: Annotated[dict[Name, AnyComponent], Field(min_length=1)]
    blocks: dict[Name, Block] = {}
    system: Block | None = None
    start: Annotated[Any, BeforeValidator(_start)] = None
    experts: Experts | None = None

    _origin: Origin = PrivateAttr(default_factory=Origin)

    def __init__(self, _origin: Origin | None = None, /, **keys: Any) -> None:
        origin = _origin or Origin()
        if str(keys.get("format", FORMAT)) != str(FORMAT):
            raise InputError(
                f"format {keys['format']} is unknown to this version of bayes-wtp, which reads "
                f"format {FORMAT}. If the file is newer, upgrade bayes-wtp.",
                origin.place("format"),
            )
        try:
            super().__init__(**keys)
        except ValidationError as error:
            message, at = _explain(error.errors()[0])
            raise InputError(message, origin.place(*at)) from None
        self._origin = origin
        if spare := _outside_the_system(self):
            message = (
                f"the system does not depend on {listed(spare)}. If it should, add them to it."
            )
            warn(message, origin.place(SYSTEM))
        elif unused := sorted(set(self.blocks) - set(reached(self, SYSTEM))):
            message = f"the system does not use the block {listed(unused)}. If it should, add it."
            warn(message, origin.place(SYSTEM))

    @property
    def assets(self) -> dict[str, str]:
        """Each asset's name, with the name of its component."""
        return {asset: name for name in self.components for asset in assets_of(self, name)}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.horizon > LONGEST_HORIZON:
            raise Mistake("the longest horizon is 1,000 years.", "horizon")
        if self.system is None and len(self.assets) > 1:
            raise Mistake(
                "'system' is missing. Say how the assets combine, "
                f"for instance system: {{series: [{', '.join(list(self.components)[:3])}]}}."
            )
        _check_blocks(self, _names(self))
        return self


def load(path: str | os.PathLike[str]) -> Plant:
    """Read a plant file.

    Parameters
    ----------
    path : str or path
        A YAML plant file. The record files that it names are found relative to it.

    Returns
    -------
    Plant

    Raises
    ------
    InputError
        If the file cannot be used. The message names the line and the remedy.
    """
    keys, origin = read_document(Path(path))
    return Plant(origin, **{"name": Path(path).stem} | keys)


def place(plant: Plant, *keys: str | int) -> Place:
    """Locate some keys in the plant's file."""
    return plant._origin.place(*keys)


def place_of_part(plant: Plant, component: str, part: str) -> Place:
    """Locate a part in the plant's file."""
    return place(plant, "components", component, *plant.components[component].keys_of(part))


def last_year(plant: Plant) -> int:
    """Return the last whole year of the horizon, or 1."""
    return max(1, int(plant.horizon / YEAR + 1e-9))


def folder(plant: Plant) -> Path:
    """Return the folder that the plant's relative paths start at."""
    return plant._origin.folder


def assets_of(plant: Plant, component: str) -> tuple[str, ...]:
    """Return the names of a component's assets."""
    return plant.components[component].asset_names(component)


def all_blocks(plant: Plant) -> dict[str, Block]:
    """Return the named blocks and, last, the system."""
    return {**plant.blocks, SYSTEM: plant.system or Block(series=tuple(plant.assets))}


def expand(plant: Plant, block: Block) -> list[str | Block]:
    """Return a block's members, with each component replaced by its assets."""
    members: list[str | Block] = []
    for member in block.members.values():
        is_component = isinstance(member, str) and member in plant.components
        members += assets_of(plant, str(member)) if is_component else [member]
    return members


def specification(plant: Plant) -> str:
    """Return the plant as JSON, in the keys of a plant file."""
    return plant.model_dump_json(by_alias=True, exclude_none=True)


def reached(plant: Plant, *starts: str) -> list[str]:
    """Return the blocks, components and assets within some blocks, in the order they are met."""
    blocks = all_blocks(plant)
    seen: dict[str, None] = {}
    stack = list(reversed(starts))
    while stack:
        if (name := stack.pop()) not in seen:
            seen[name] = None
            if name in blocks:
                stack += reversed(list(blocks[name].names()))
            elif name in plant.components:
                stack += reversed(assets_of(plant, name))
    return list(seen)


def _outside_the_system(plant: Plant) -> list[str]:
    within = set(reached(plant, SYSTEM))
    return [asset for asset in plant.assets if asset not in within]


def _names(plant: Plant) -> dict[str, str]:
    """Return what each name stands for, refusing a name that stands for two things."""
    taken = dict.fromkeys((SYSTEM, INLET, OUTLET), "a reserved word")

    def claim(name: str, meaning: str, *keys: str | int) -> None:
        if name in taken:
            raise Mistake(f"'{name}' is already {taken[name]}. Choose another name.", *keys)
        taken[name] = meaning

    for name in plant.components:
        claim(name, "a component", "components", name)
    for name in plant.components:
        if (assets := assets_of(plant, name)) != (name,):
            for index, asset in enumerate(assets):
                claim(asset, f"an asset of {name}", "components", name, "assets", index)
    for name in plant.blocks:
        claim(name, "a block", "blocks", name)
    return {name: what for name, what in taken.items() if name not in (SYSTEM, INLET, OUTLET)}


def _check_blocks(plant: Plant, known: Mapping[str, str]) -> None:
    for name, outer in all_blocks(plant).items():
        for keys, block in outer.walk(*([SYSTEM] if name == SYSTEM else ["blocks", name])):
            for more, member in block.members.items():
                if isinstance(member, str) and member not in known:
                    message = f"unknown block, component or asset '{member}'."
                    raise Mistake(f"{message} {suggest(member, known)}", *keys, *more)
            members = expand(plant, block)
            named = [member for member in members if isinstance(member, str)]
            if len(set(named)) < len(named):
                twice = next(member for member in named if named.count(member) > 1)
                raise Mistake(f"'{twice}' is in this block twice. List it once.", *keys)
            if block.needs(len(members)) > len(members):
                message = f"at_least is {block.at_least}, but there are {len(members)} members."
                raise Mistake(f"{message} Lower it, or add members.", *keys, "at_least")
    try:
        graphlib.TopologicalSorter({n: list(b.names()) for n, b in plant.blocks.items()}).prepare()
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        message = (
            f"these blocks form a cycle: {' contains '.join(cycle)}. Take one out of the other."
        )
        raise Mistake(message, "blocks", cycle[0]) from None


_EXPECTED = {
    "dict_type": "expected keys and values here.",
    "model_type": "expected keys and values here.",
    "tuple_type": "expected a list here, such as [A, B].",
    "too_short": "this is empty. Give at least one entry.",
    "string_type": "expected a name or some text here.",
}


def _explain(error: Any) -> tuple[str, Keys]:
    """Turn one of pydantic's errors into a sentence, and the keys that it is about."""
    keys = tuple(key for key in error["loc"] if key != "[key]")
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, Mistake):
        return str(cause), keys + cause.keys
    if error["type"] == "missing":
        return f"'{keys[-1]}' is missing. Add it.", keys[:-1]
    wanted = error["msg"].replace("Input should", "must").split(", unable")[0].split(", got")[0]
    given = "empty" if error["input"] is None else f"'{error['input']}'"
    return _EXPECTED.get(error["type"], f"{wanted}, not {given}."), keys
