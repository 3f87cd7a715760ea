"""Reads a posterior as it is stored: a tree of ArviZ's groups, with attributes.

These are functions, and no methods of `Posterior`, so that they stay out of its public interface.
"""

from __future__ import annotations

import json
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypedDict, TypeVar

import numpy as np
import xarray as xr

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp._core.netcdf_writing import safe_file, write_tree
from bayes_wtp.inference.checks.verdicts import CheckResult
from bayes_wtp.inference.component_draws import PartKey
from bayes_wtp.inference.samplers.sample import NUTS

LATENT = "latent"
"""The attribute that marks a variable which the PyMC model has, and which is no parameter."""


class StoredPosterior:
    """The tree behind a `Posterior`. The modules that fill and check it know only this class."""

    def __init__(self, tree: xr.DataTree) -> None:
        self._tree = tree

    @cached_property
    def _variables(self) -> list[xr.DataArray]:
        # Taking a variable out of a dataset looks at all the others, so it is done once.
        return list(stored_group(self, "posterior").data_vars.values())


PosteriorT = TypeVar("PosteriorT", bound=StoredPosterior)


class SubmodelEntry(TypedDict):
    """How a submodel with records was sampled, as the attribute `submodels` holds it."""

    name: str
    key: str
    """The hash of all that its draws depend on."""
    variables: list[str]
    method: str
    attempts: int
    divergences: int
    misses_a_peak: bool


class ParameterLabels(NamedTuple):
    """A parameter as tables name it."""

    component: str
    part: str
    parameter: str
    """With the asset in brackets, if it is one asset's own."""


def write_netcdf(posterior: StoredPosterior, path: Path) -> None:
    """Write the file, with no care for what is there."""
    with safe_file(path) as file:
        write_tree(file, posterior._tree)


def stored_group(posterior: StoredPosterior, name: str) -> xr.Dataset:
    return posterior._tree[name].to_dataset()


def has_group(posterior: StoredPosterior, name: str) -> bool:
    return name in posterior._tree.children


def draw_count(posterior: StoredPosterior) -> int:
    """Return the number of draws in all chains."""
    sizes = posterior._tree["posterior"].sizes
    return sizes["chain"] * sizes["draw"]


def parameter_variables(posterior: StoredPosterior) -> list[xr.DataArray]:
    """Return the draws of each parameter, whose attributes say what it is."""
    return [variable for variable in posterior._variables if LATENT not in variable.attrs]


def parameter_labels(variable: xr.DataArray) -> ParameterLabels:
    attributes = variable.attrs
    parameter = attributes["parameter"]
    if "asset" in attributes:
        parameter += f"[{attributes['asset']}]"
    return ParameterLabels(attributes["component"], attributes["part"], parameter)


def thinning_indices(posterior: StoredPosterior, draws: int) -> IntArray:
    """Return the indices of some draws, spread evenly over the chains."""
    return np.arange(draws) * draw_count(posterior) // draws


def thinned_draws(
    posterior: StoredPosterior, draws: int, *, latent: bool = False
) -> dict[PartKey, dict[str, FloatArray]]:
    """Return some draws of each parameter or, with `latent`, of each latent variable."""
    indices = thinning_indices(posterior, draws)
    by_part: dict[PartKey, dict[str, FloatArray]] = {}
    for variable in posterior._variables:
        attributes = variable.attrs
        if (LATENT in attributes) != latent:
            continue
        key = PartKey(attributes["component"], attributes.get("asset"), attributes["part"])
        by_part.setdefault(key, {})[attributes["parameter"]] = chains_joined(variable)[indices]
    return by_part


def chains_joined(variable: xr.DataArray) -> FloatArray:
    """Return a variable's draws with the chains one after another."""
    return variable.to_numpy().reshape(-1, *variable.shape[2:])


def stored_prior_scores(posterior: StoredPosterior) -> dict[str, FloatArray]:
    """Return where each parameter's draws lie in its prior, as standard normal scores."""
    scores = posterior._tree["prior_scores"]["score"]
    names = scores["name"].to_numpy()
    return {
        str(name): by_chain.ravel() for name, by_chain in zip(names, scores.to_numpy(), strict=True)
    }


def divergence_count(posterior: StoredPosterior) -> int:
    """Return the number of divergent transitions."""
    if not has_group(posterior, "sample_stats"):
        return 0
    return int(stored_group(posterior, "sample_stats")["diverging"].sum())


def stored_attribute(posterior: StoredPosterior, name: str) -> Any:
    """Return a netCDF attribute that was stored with the draws, such as the seed."""
    return posterior._tree.attrs[name]


def with_attributes(posterior: PosteriorT, **attributes: str) -> PosteriorT:
    """Return the same draws with further attributes."""
    tree = posterior._tree.copy()
    tree.attrs = {**tree.attrs, **attributes}
    copy = type(posterior)(tree)
    copy._variables = posterior._variables
    return copy


def stored_fingerprints(posterior: StoredPosterior) -> dict[str, str]:
    """Return the hash of what each part was fitted from."""
    return json.loads(stored_attribute(posterior, "fingerprints"))


def fitted_submodels(posterior: StoredPosterior) -> list[SubmodelEntry]:
    """Return how each submodel with records was sampled. Format 1 does not say."""
    return json.loads(posterior._tree.attrs.get("submodels", "[]"))


def sampler_of(posterior: StoredPosterior) -> str:
    """Return the sampler that was asked for. Format 1 knew only NUTS."""
    return posterior._tree.attrs.get("sampler", NUTS)


def is_supplied(posterior: StoredPosterior) -> bool:
    """Say whether the draws are a user's own, and so need not follow from the plant file."""
    return bool(posterior._tree.attrs.get("supplied"))


def checks_hash(posterior: StoredPosterior) -> str | None:
    """Return the hash of the plant and the records that the stored checks were made with."""
    return posterior._tree.attrs.get("checked_for")


def stored_check_results(posterior: StoredPosterior) -> list[CheckResult]:
    return [CheckResult(**row) for row in stored_check_rows(posterior)]


def stored_check_rows(posterior: StoredPosterior) -> list[dict[str, Any]]:
    return json.loads(posterior._tree.attrs.get("checks", "[]"))


def stored_findings(posterior: StoredPosterior) -> list[str]:
    return json.loads(posterior._tree.attrs.get("findings", "[]"))
