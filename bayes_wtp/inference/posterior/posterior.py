"""The result of a fit."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from bayes_wtp._core import defaults
from bayes_wtp._core.errors import InputError, warn_of_result
from bayes_wtp._core.replacing import replacing_files
from bayes_wtp._core.storage import PathLike, open_stored
from bayes_wtp._core.summaries import SUMMARY_COLUMNS, credible_summary
from bayes_wtp.inference.checks.verdicts import CheckResult, describe_misfits
from bayes_wtp.inference.posterior.convergence import convergence_doubts
from bayes_wtp.inference.posterior.display import notebook_pieces
from bayes_wtp.inference.posterior.stored import (
    ParameterLabels,
    StoredPosterior,
    draw_count,
    fitted_submodels,
    has_group,
    is_supplied,
    parameter_labels,
    parameter_variables,
    stored_attribute,
    stored_check_results,
    stored_check_rows,
    stored_findings,
    stored_fingerprints,
    stored_group,
    stored_prior_scores,
    write_netcdf,
)
from bayes_wtp.presentation.notebook import NotebookDisplay, with_warnings

if TYPE_CHECKING:
    from bayes_wtp.spec.plant import Plant

_MAX_CONFLICT = 3.0
"""In standard deviations. Beyond it, a prior and the records are said to conflict."""
_DECIDED_BY_DATA_FROM = 0.75
_DECIDED_BY_PRIOR_BELOW = 0.25
_MIN_VARIANCE_OF_MEAN = 0.25
"""Where the records say little, Monte Carlo error would otherwise pass for a conflict."""
_POWER_SCALING_GROUPS = ("posterior", "log_prior", "log_likelihood")
_LABEL_COLUMNS = ParameterLabels._fields


class Posterior(StoredPosterior, NotebookDisplay):
    """What is known of a plant's parameters, as draws. `fit` makes one."""

    @property
    def data(self) -> Any:
        """The draws as ArviZ takes them: a ``DataTree``, or ``InferenceData`` before ArviZ 1.

        The ``posterior`` group has a variable ``component.part.parameter`` for each uncertain
        parameter, in its distribution's unit of time. An asset's own has its name added. The
        other groups follow ArviZ's schema; see ``arviz_groups`` in `fit`.
        """
        # ArviZ is slow to import.
        from bayes_wtp.inference.diagnostics import for_arviz

        return for_arviz(self._tree)

    @classmethod
    def from_draws(cls, plant: Plant, draws: object) -> Posterior:
        """Make a posterior from draws of your own, such as those of a changed `pymc_model`.

        Parameters
        ----------
        plant : Plant
        draws : InferenceData, DataTree, Dataset or dict of arrays
            Each uncertain parameter, named as in `data` and in its distribution's unit of time, by
            ``chain`` and ``draw`` or as one chain. Other variables are ignored. Divergences are
            read from ``sample_stats``, or from a variable ``diverging``.

        Returns
        -------
        Posterior
            Its `influence` is empty, since the priors behind the draws are not known.

        Raises
        ------
        InputError
            If a parameter is missing, misshapen, not finite, out of range, or fixed in the plant.

        Warns
        -----
        TrustWarning
            If the draws fail the checks that a fit must pass.
        """
        # This imports ArviZ, which is slow.
        from bayes_wtp.inference.posterior.supplied_draws import posterior_from_draws

        posterior = posterior_from_draws(cls, plant, draws)
        warn_of_result([], posterior.doubts)
        return posterior

    @classmethod
    def load(cls, path: PathLike) -> Posterior:
        """Read a ``posterior.nc``.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        Posterior

        Raises
        ------
        InputError
            If the file is damaged, or was written by a newer version.
        """
        with open_stored(path, "posterior") as tree:
            posterior = cls(tree.load())
            posterior._read_everything()
        return posterior

    def _read_everything(self) -> None:
        """Raise on any damage to a file now, and not halfway through a forecast."""
        _ = self.summary(), self.doubts, self.cautions
        stored_fingerprints(self)
        _ = self.checks(), self.findings
        for name in ("seed", "input_hash", "attempts"):
            stored_attribute(self, name)
        if not all(np.isfinite(variable).all() for variable in parameter_variables(self)):
            raise ValueError("a draw is not a number")

    def save(self, path: PathLike) -> None:
        """Write the posterior as netCDF. An older file is replaced only by a whole new one.

        Parameters
        ----------
        path : str or path
        """
        with replacing_files(Path(path).parent) as staging:
            write_netcdf(self, staging / Path(path).name)

    @property
    def draws(self) -> int:
        """The number of draws, which is 1 if no parameter is uncertain."""
        return draw_count(self)

    def summary(self, probability: float = defaults.PROBABILITY) -> pd.DataFrame:
        """Summarise each uncertain parameter.

        Parameters
        ----------
        probability : float
            The probability of the equal-tailed credible interval from ``lower`` to ``upper``.

        Returns
        -------
        pandas.DataFrame
            The table of ``parameters.csv``. A parameter with a unit is in ``time_unit``.
        """
        rows = []
        for variable in parameter_variables(self):
            draws = variable.to_numpy().ravel()
            mean, *quantiles = credible_summary(draws, probability)
            labels = [*parameter_labels(variable), variable.attrs["time_unit"]]
            diagnostics = [variable.attrs["r_hat"], variable.attrs["ess"]]
            rows.append([*labels, mean, draws.std(ddof=1), *quantiles, *diagnostics])
        quantile_columns = SUMMARY_COLUMNS[1:]
        columns = [*_LABEL_COLUMNS, "time_unit", "mean", "sd", *quantile_columns, "r_hat", "ess"]
        return pd.DataFrame(rows, columns=columns)

    def influence(self) -> pd.DataFrame:
        """Say, for each parameter, whether its prior or the records decide it.

        Returns
        -------
        pandas.DataFrame
            The table of ``influence.csv``. ``narrowed`` is the share of the prior's squared error
            that the records remove, on a scale where the prior is normal. ``decided_by`` is
            ``data`` from 0.75 up, ``prior`` below 0.25, and otherwise ``both``. ``conflict`` is how
            many standard deviations the records lie above what the prior led one to expect.

        Notes
        -----
        These measure posterior contraction and prior-data conflict. With m and v the posterior mean
        and variance on the scale where the prior is standard normal::

            narrowed = max(1 - v / (1 + m^2), 0)
            conflict = m / sqrt(max(1 - v, 0.25))

        In a normal model, 1 - v is the variance of m over records drawn from the prior.

        Source: our own, after the posterior contraction of BayesFlow.
        """
        prior_scores = stored_prior_scores(self)
        rows = []
        for variable in parameter_variables(self):
            scores = prior_scores.get(str(variable.name))
            if scores is None:
                continue
            mean = scores.mean(dtype=float)
            variance = scores.var(dtype=float)
            narrowed = max(1 - variance / (1 + mean**2), 0.0)
            conflict = mean / np.sqrt(max(1 - variance, _MIN_VARIANCE_OF_MEAN))
            rows.append([*parameter_labels(variable), _decided_by(narrowed), narrowed, conflict])
        return pd.DataFrame(rows, columns=[*_LABEL_COLUMNS, "decided_by", "narrowed", "conflict"])

    def sensitivity(self) -> pd.DataFrame:
        """Say how far each parameter moves when its prior, or its likelihood, is raised to a power.

        This is ArviZ's power-scaling (Kallioinen et al., 2024), taken for each independent part of
        the model by itself, so that the other parts add no Monte Carlo error.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter that has records. From 0.05 up, ``prior`` or ``likelihood``
            counts as sensitive. Both together suggest a conflict, and ``prior`` alone weak records.

        Raises
        ------
        InputError
            If the fit was made without its ``arviz_groups``.
        """
        # ArviZ is slow to import.
        from bayes_wtp.inference.diagnostics import power_scaling

        if not (has_group(self, "log_prior") and has_group(self, "log_likelihood")):
            raise InputError(
                "this needs the log prior and the log likelihood, which this posterior lacks. Fit "
                "a plant that has records with arviz_groups=True, or with --arviz-groups."
            )
        groups = {name: stored_group(self, name) for name in _POWER_SCALING_GROUPS}
        to_prior: dict[str, float] = {}
        to_likelihood: dict[str, float] = {}
        for submodel in fitted_submodels(self):
            submodel_groups = {
                group_name: group[[name for name in submodel["variables"] if name in group]]
                for group_name, group in groups.items()
            }
            if submodel_groups["log_prior"].data_vars:
                to_prior |= power_scaling(submodel_groups, "prior")
                to_likelihood |= power_scaling(submodel_groups, "likelihood")
        rows = []
        for variable in parameter_variables(self):
            name = str(variable.name)
            if name in to_prior:
                rows.append([*parameter_labels(variable), to_prior[name], to_likelihood[name]])
        return pd.DataFrame(rows, columns=[*_LABEL_COLUMNS, "prior", "likelihood"])

    def checks(self) -> pd.DataFrame:
        """Hold the fit against its own records, by posterior predictive checks.

        Returns
        -------
        pandas.DataFrame
            The table of ``checks.csv``, by ``component``, ``part`` and ``check``: the ``observed``
            value, the median that is ``predicted`` with its 90% interval, the ``tail_probability``
            and the ``verdict``. That is ``passed``, ``failed``, or ``minor`` for a misfit which is
            real and too small to matter. A misfit has its ``cause`` and its ``remedy``. It is
            empty for a posterior that the first release stored.
        """
        columns = [field.name for field in fields(CheckResult)]
        return pd.DataFrame(stored_check_rows(self), columns=columns)

    @property
    def findings(self) -> list[str]:
        """What the records say of each term and distribution that was left to them, in words."""
        return stored_findings(self)

    @property
    def cautions(self) -> list[str]:
        """Where a prior and the records contradict each other."""
        return [
            f"The records and the prior conflict on {row.parameter} of {row.component}, "
            f"{row.part}: the records point far {'above' if row.conflict > 0 else 'below'} it. The "
            "fit is a compromise that neither supports. Check their units, or widen the prior."
            for row in self.influence().itertuples()
            if abs(row.conflict) > _MAX_CONFLICT
        ]

    @property
    def doubts(self) -> list[str]:
        """The reasons not to trust the fit. A healthy one has none."""
        return [*convergence_doubts(self), *describe_misfits(stored_check_results(self))]

    def _html_pieces(self) -> Iterable[Markup]:
        pieces = notebook_pieces(
            self.summary(), self.findings, draws=self.draws, is_supplied=is_supplied(self)
        )
        return with_warnings(self, pieces)

    def __repr__(self) -> str:
        return f"<Posterior: {len(parameter_variables(self))} parameters, {self.draws:,} draws>"


def _decided_by(narrowed: float) -> str:
    if narrowed >= _DECIDED_BY_DATA_FROM:
        return "data"
    if narrowed < _DECIDED_BY_PRIOR_BELOW:
        return "prior"
    return "both"
