"""Takes each unread column through the rules, and warns of the first that has a question."""

from __future__ import annotations

from collections.abc import Callable, Collection

from bayes_wtp._core.errors import Place, warn
from bayes_wtp.records.logs.state_changes import STATE
from bayes_wtp.records.unread import codes, times
from bayes_wtp.records.unread.column import UnreadColumn, unread_message
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.header_search import similarity
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import RecordTable

_SIMILARITY_TO_WARN = 0.75
_MAX_SEPARATE_WARNINGS = 3


def _misspelling(column: UnreadColumn) -> str | None:
    specs = column.table.specs
    stand_ins = {name for spec in specs.values() for name in spec.replaced_by}
    for name, spec in specs.items():
        # A flag is left to its own rule, since 'uncensored' is alike and means the opposite.
        is_sought = spec.found_by_name == "always" and spec.kind != "flag" and name not in stand_ins
        is_alike = similarity(name, column.header) >= _SIMILARITY_TO_WARN
        is_of_other_kind = spec.kind == "moment" and column.profile.are_times_of_day
        if is_sought and is_alike and not is_of_other_kind and column.could_be(name):
            return f"If it holds '{name}', {column.write_as(name)}."
    return None


_Rule = Callable[[UnreadColumn], str | None]
_RULES: tuple[_Rule, ...] = (
    times.time_of_day,
    times.time_of_end,
    times.unit,
    codes.outcome,
    times.installation,
    times.end,
    times.second_end,
    times.downtime,
    _misspelling,
    codes.count,
    times.second_age,
    codes.kind_of_order,
    codes.status_of_asset,
)
# The states themselves say what is a failure, and how long it lasts.
_RULES_FOR_A_STATE_LOG: tuple[_Rule, ...] = (times.time_of_day, times.installation, codes.quality)


def name_unread_columns(
    table: RecordTable, source: TableSource, *, except_for: Collection[str] = ()
) -> None:
    """Warn of each such column once. Refuse to take the suspensions of a list for failures."""
    rules = _RULES_FOR_A_STATE_LOG if {"failed_at", STATE} <= set(table.frame) else _RULES
    profiles = table.unread
    if table.frame.empty:
        # A header alone has no values to judge by.
        rules = (_misspelling,)
        profiles = [profile for header, profile in table.others.items() if not table.uses[header]]
    questions = {}
    for profile in (profile for profile in profiles if profile.header not in except_for):
        column = UnreadColumn(profile, table, source)
        if question := next(filter(None, (rule(column) for rule in rules)), None):
            questions[profile.header] = question
    if len(questions) <= _MAX_SEPARATE_WARNINGS:
        for header, question in questions.items():
            warn(unread_message(header, question), Place(table.source))
        return
    lines = [f"  '{header}': {question}" for header, question in questions.items()]
    remedy = f"Put those of no use under 'ignore'. For all, add ignore: {as_yaml(list(questions))}."
    warn("\n".join([f"{len(lines)} columns are not read.", *lines, remedy]), Place(table.source))
