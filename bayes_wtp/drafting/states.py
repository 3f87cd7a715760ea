"""Recognises a log of changes of state, and proposes the states that are failures."""

from __future__ import annotations

import pandas as pd

from bayes_wtp._core.errors import comma_list
from bayes_wtp.drafting.interview import GUESS, Answer
from bayes_wtp.drafting.settings import Settings
from bayes_wtp.records.logs.state_changes import STATE, column_of_states, failed_states
from bayes_wtp.tables.columns import ASSET
from bayes_wtp.tables.table import RecordTable

_MAX_SHARE_OF_TIME_FAILED = 0.25


def choose_states(settings: Settings, table: RecordTable) -> bool:
    """Ask whether a table of assets and moments is of changes of state, and add what that needs."""
    column = column_of_states(table)
    if not column:
        return False
    question = f"Is each row a change of the state in '{column.header}'?"
    reason = f"'{column.header}' changes at nearly every row of an asset."
    answer = settings.interview.choose(question, ["yes", "no"], "yes", reason)
    if answer.value == "no":
        return False
    shares = _shares_of_time(table.frame.assign(state=column.cells.text.to_pylist()))
    states = list(column.counts.index)
    brief = [state for state in states if shares.get(state, 0) < _MAX_SHARE_OF_TIME_FAILED]
    listed = comma_list(f"{state} ({shares.get(state, 0):.1%})" for state in states)
    reason = f"the shares of the time are {listed}"
    proposal = failed_states(brief)
    if not proposal:
        proposal = brief or [min(states, key=lambda state: shares.get(state, 0))]
        reason += f". No state is called a failure, so {GUESS}: a stop need not be one"
    failed = settings.interview.choose_several(
        "In which states has it failed?", states, proposal, f"{reason}."
    )
    settings.columns[STATE] = Answer(column.header, answer.comment)
    settings.others["codes"] = Answer({"failed": failed.value}, failed.comment)
    return True


def _shares_of_time(rows: pd.DataFrame) -> dict[str, float]:
    rows = rows.assign(asset=rows.get(ASSET, "")).sort_values("failed_at")
    days = -rows.groupby(ASSET)["failed_at"].diff(-1)
    return (days.groupby(rows[STATE]).sum() / days.sum()).to_dict()
