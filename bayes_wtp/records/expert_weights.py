"""The weight of each expert in an opinion pool: equal, stated, or by Cooke's classical model."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.errors import InputError, Place, comma_list, suggest
from bayes_wtp.distributions import ParametricDistribution
from bayes_wtp.distributions.parts import Part
from bayes_wtp.spec.description import folder_of, place_in_file, place_of_part
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.record_sources import Experts
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.reading import read_table
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import RecordTable


def weigh_experts(plant: Plant) -> pd.DataFrame:
    """Return each expert's weight and, under Cooke's model, calibration and information scores."""
    panels = {
        (component_name, part_name): panel
        for component_name, component in plant.components.items()
        for part_name, part in component.asset_process().parts.items()
        if (panel := expert_panel(part))
    }
    if plant.experts is None:
        equal_weights = {expert: 1.0 for panel in panels.values() for expert in panel}
        table = pd.DataFrame({"weight": pd.Series(equal_weights, dtype=float)})
    elif plant.experts.weights is not None:
        table = pd.DataFrame({"weight": pd.Series(plant.experts.weights, dtype=float)})
    else:
        table = _performance_weights(plant, plant.experts)

    for (component_name, part_name), panel in panels.items():
        place = place_of_part(plant, component_name, part_name)
        for expert in set(panel) - set(table.index):
            message = f"the expert '{expert}' has no weight under 'experts'."
            raise InputError(f"{message} {suggest(expert, table.index)}", place)
        if not table["weight"][panel].any():
            message = f"all of {comma_list(panel)} have a weight of zero. Add an expert who counts."
            raise InputError(message, place)
    return table.assign(weight=table["weight"] / (table["weight"].sum() or 1))


def expert_panel(part: Part) -> list[str]:
    """Return the experts whose judgements of a part are pooled. A single expert is no panel."""
    if isinstance(part, ParametricDistribution) and part.judgement and len(part.judgement) > 1:
        # Among several judgements, each has a name.
        return [str(judgement.expert) for judgement in part.judgement]
    return []


def classical_model(
    answers: pd.DataFrame, quantiles: FloatArray, truth: FloatArray, experts: Experts
) -> pd.DataFrame:
    """Return each expert's calibration and information score in Cooke's classical model.

    Each row of `answers` names an expert and a question, and has a row in `quantiles` and `truth`.
    The quantiles cut a question's range into B bins, with the probabilities p. With KL the
    Kullback-Leibler divergence:

        calibration = P(X > 2 N KL(s, p)),   X chi-squared with B - 1 degrees of freedom
        information = the mean of KL(p, w) over the expert's answers

    Here s is the share of the expert's answers whose truth fell in each bin, N the least number
    of questions that any expert answered, and w the bins' shares of the intrinsic range. That is
    the range of all quantiles and the truth, widened at both ends by the overshoot.

    Source: ANDURYL, `calibration_score` and `_information_score` in core/experts.py.
    """
    bin_probabilities = np.diff([0, *experts.quantiles, 1])
    bin_count = len(bin_probabilities)
    expert = answers["expert"].to_numpy()
    question = answers["question"].to_numpy()

    lowest = pd.Series(np.minimum(quantiles[:, 0], truth)).groupby(question).transform("min")
    highest = pd.Series(np.maximum(quantiles[:, -1], truth)).groupby(question).transform("max")
    overshoot = experts.overshoot * (highest - lowest)
    bin_edges = np.c_[(lowest - overshoot).to_numpy(), quantiles, (highest + overshoot).to_numpy()]
    widths = np.diff(bin_edges)
    shares_of_range = widths / widths.sum(axis=1, keepdims=True)
    information = special.rel_entr(bin_probabilities, shares_of_range).sum(axis=1)

    bin_of_truth = (quantiles < truth[:, None]).sum(axis=1)
    hits_by_expert = pd.DataFrame(np.eye(bin_count)[bin_of_truth]).groupby(expert)
    # All are tested with the same power, that of the expert who answered least.
    fewest_answers = hits_by_expert.size().min()
    divergence = special.rel_entr(hits_by_expert.mean(), bin_probabilities).sum(axis=1)
    return pd.DataFrame(
        {
            "calibration": special.chdtrc(bin_count - 1, 2 * fewest_answers * divergence),
            "information": pd.Series(information).groupby(expert).mean(),
        }
    )


def _performance_weights(plant: Plant, experts: Experts) -> pd.DataFrame:
    """Weigh each expert by calibration times information, or by zero below the cutoff."""
    assert experts.answers and experts.questions
    quantile_columns = [f"q{100 * level:g}" for level in experts.quantiles]
    questions = _read_questions(plant, experts.questions)
    answers = _read_answers(plant, experts.answers, questions, quantile_columns)
    calibration_questions = questions.frame.dropna(subset="truth").set_index("question")
    frame = answers.frame.join(calibration_questions, on="question", how="inner")
    quantiles = frame[quantile_columns].to_numpy(float)
    truth = frame["truth"].to_numpy(float)
    if "scale" in frame:
        is_log_scale = (frame["scale"] == "log").to_numpy(bool)
    else:
        is_log_scale = np.zeros(len(frame), bool)

    def refuse(is_faulty: ArrayLike, message: str) -> None:
        answers.refuse(pd.Series(np.asarray(is_faulty), frame.index.rename("line")), message)

    refuse(np.isnan(quantiles).any(axis=1), "a quantile is missing. Fill it in, or remove the row.")
    refuse((np.diff(quantiles) <= 0).any(axis=1), "the quantiles must rise from left to right.")
    refuse(frame.duplicated(["expert", "question"]), "this expert has answered already. Keep one.")
    is_not_positive = np.minimum(quantiles[:, 0], truth) <= 0
    refuse(is_log_scale & is_not_positive, "a log scale needs values above zero.")
    if frame.empty:
        raise InputError("no answered question has a 'truth'. Add them.", Place(questions.source))

    on_scale = np.c_[quantiles, truth]
    on_scale[is_log_scale] = np.log(on_scale[is_log_scale])
    scores = classical_model(
        frame[["expert", "question"]], on_scale[:, :-1], on_scale[:, -1], experts
    )
    is_calibrated = scores["calibration"] >= experts.cutoff
    return scores.assign(weight=scores["calibration"] * scores["information"] * is_calibrated)


def _read_questions(plant: Plant, source: TableSource) -> RecordTable:
    scales = ("uni", "linear", "log")
    columns = [
        ColumnSpec("question", "name"),
        ColumnSpec("truth", "number", allow_blanks=True),
        ColumnSpec("scale", "name", required=False, allow_blanks=True, known=scales),
    ]
    place = place_in_file(plant, "experts", "questions")
    table = read_table(source, columns, folder_of(plant), place)
    table.refuse(table.frame["question"].duplicated(), "this question is here already. Keep one.")
    return table


def _read_answers(
    plant: Plant, source: TableSource, questions: RecordTable, quantile_columns: list[str]
) -> RecordTable:
    columns = [
        ColumnSpec("expert", "name"),
        ColumnSpec("question", "name", known=tuple(questions.frame["question"])),
        *(ColumnSpec(name, "number", allow_blanks=True) for name in quantile_columns),
    ]
    return read_table(source, columns, folder_of(plant), place_in_file(plant, "experts", "answers"))
