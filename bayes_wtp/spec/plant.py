"""The public `Plant`, which is checked as a whole, and `load`, which reads one from its file."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple, Self

from markupsafe import Markup
from pydantic import ValidationError, ValidationInfo, field_validator, model_validator

from bayes_wtp._core.errors import InputError, warn
from bayes_wtp._core.validation import AsWritten, SpecError, copy_keys, explain_error
from bayes_wtp.presentation.notebook import NotebookDisplay
from bayes_wtp.spec.components import Component
from bayes_wtp.spec.consistency.prices import check_escalation
from bayes_wtp.spec.consistency.whole_plant import check_plant, check_task_dates, plant_warnings
from bayes_wtp.spec.description import FORMAT, LONGEST_HORIZON, PlantDescription, PlantOrigin
from bayes_wtp.spec.diagrams import notebook_pieces
from bayes_wtp.spec.in_service import plant_in_service
from bayes_wtp.spec.plant_file.yaml_reader import read_yaml
from bayes_wtp.spec.registers import with_register_read
from bayes_wtp.spec.topology import assets_of


class _Reading(NamedTuple):
    """What the asset registers are read with."""

    origin: PlantOrigin
    has_demand: bool


class Plant(PlantDescription, NotebookDisplay):
    """A plant: its components, how they combine, and how far ahead to look.

    The arguments are the keys of a plant file, with a DataFrame wherever a file name may stand.

    Parameters
    ----------
    horizon : str or datetime.timedelta
        How far ahead to forecast, with its unit: ``"30 years"``.
    components : dict
        Each kind of equipment by name, with its model, assets and records.
    blocks : dict, optional
        The named blocks of the reliability block diagram, or the gates of the fault tree.
    system : dict, optional
        The block that is the whole plant. `check` and `fit` need none, nor does a single asset.
    name : str, optional
        The title of the report.
    start : "records" or datetime.date, optional
        Forecast from the last day of the records, or from a later day, with each asset as its
        records leave it. By default the assets are new.
    experts : dict, optional
        The weight of each expert, or their answers to calibration questions.
    target : str or dict, optional
        An availability such as ``"99.9%"``, or downtime such as ``"40 hours a year"``.
    reservoir : str or datetime.timedelta, optional
        How long stored water lasts while the plant is down.
    demand : str or float, optional
        The flow that the plant must deliver to count as up: ``"2400 m3/h"``.
    common_causes, groups : dict, optional
        Assets that fail together (the beta-factor model), and assets that depend on each other.
    scenarios : dict, optional
        Named changes to the plant, for `compare`.
    changes : dict or list of dict, optional
        Changes that are decided, with the keys of a scenario. They hold in every forecast.
    economics, risk_matrix : dict, optional
        The terms on which `optimise` counts money and ranks risks.

    Attributes
    ----------
    assets : dict
        Each asset's name, with the name of its component.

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

    def __init__(self, _origin: PlantOrigin | None = None, /, **keys: Any) -> None:
        origin = _origin or PlantOrigin()
        if str(keys.get("format", FORMAT)) != str(FORMAT):
            raise InputError(
                f"format {keys['format']} is unknown to this version of bayes-wtp, which reads "
                f"format {FORMAT}. If the file is newer, upgrade bayes-wtp.",
                origin.place("format"),
            )
        try:
            context = _Reading(origin, has_demand=bool(keys.get("demand")))
            self.__pydantic_validator__.validate_python(keys, self_instance=self, context=context)
            in_service = plant_in_service(self)
        except ValidationError as error:
            message, error_keys = explain_error(error.errors()[0])
            raise InputError(message, origin.place(*error_keys)) from None
        except SpecError as error:
            raise InputError(str(error), origin.place(*error.keys)) from None
        self._origin = origin
        self._written = AsWritten(copy_keys(keys))
        for warning, warning_keys in plant_warnings(in_service):
            warn(warning, origin.place(*warning_keys))

    @field_validator("components")
    @classmethod
    def _read_registers(
        cls, components: dict[str, Component], info: ValidationInfo
    ) -> dict[str, Component]:
        origin, has_demand = info.context or _Reading(PlantOrigin(), has_demand=False)
        read = {}
        for name, component in components.items():
            try:
                read[name] = with_register_read(name, component, origin, has_demand=has_demand)
            except ValidationError as error:
                message, keys = explain_error(error.errors()[0])
                raise SpecError(message, name, *keys) from None
        return read

    @model_validator(mode="after")
    def _check_keys_agree(self) -> Self:
        if self.horizon > LONGEST_HORIZON:
            raise SpecError("the longest horizon is 1,000 years.", "horizon")
        check_plant(self)
        for name in self.components:
            check_task_dates(self, name, assets_of(self, name))
        check_escalation(self)
        return self

    def _html_pieces(self) -> Iterable[Markup]:
        return notebook_pieces(plant_in_service(self))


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
    keys, origin = read_yaml(Path(path))
    return Plant(origin, **{"name": Path(path).stem} | keys)
