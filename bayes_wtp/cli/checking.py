"""Shows what was read from a plant."""

from __future__ import annotations

import json
import textwrap
from pathlib import Path

from bayes_wtp._core.errors import comma_list
from bayes_wtp._core.units import duration_in_words
from bayes_wtp.analyses.check.classical_words import Json, estimate_lines, test_lines
from bayes_wtp.analyses.check.inventory import check
from bayes_wtp.presentation.words import counted
from bayes_wtp.spec.plant import load
from bayes_wtp.spec.record_sources import REGISTER

_LINE_LENGTH = 100
_NOT_ROW_COUNTS = ("source", "header", "columns", "headers", "first_rows")
_USES_IN_WORDS = {None: "not read", "where": "used to choose rows", "ignored": "ignored"}


def show(file: Path, *, as_json: bool) -> None:
    plant = load(file)
    inventory = check(plant)
    if as_json:
        print(json.dumps(inventory, indent=2))
        return
    since = f" from {inventory['start']}" if inventory["start"] else ""
    size = counted(len(plant.assets), "asset")
    print(f"{plant.name}: {size}, {duration_in_words(plant.horizon)}{since}")
    for name, scores in inventory["experts"].items():
        listed = ", ".join(f"{score} {value:.4g}" for score, value in scores.items())
        _print_wrapped(f"Expert {name}: {listed}")
    for name, component in inventory["components"].items():
        _show_component(name, component)
    for name, assets in inventory["groups"].items():
        print(f"\nGroup {name}, simulated as a whole: {comma_list(assets)}")
    for sentence in inventory["failed_starts"]:
        _print_wrapped(sentence)
    if inventory["supply"]:
        print()
        _print_wrapped(inventory["supply"])
    if inventory["scenarios"]:
        print(f"\nScenarios: {'; '.join(inventory['scenarios'])}")
    components = inventory["components"].values()
    if any(
        part.get("comparison") for component in components for part in component["parts"].values()
    ):
        print("\nLOO scores how well each law predicts a record that it has not seen.")
        print("A gap of less than twice its error (±) is no reason to change the law.")
    print("\nThe plant file and its records can be used. Intervals are for 90%.")


def _show_component(name: str, component: Json) -> None:
    heading = f"\n{name} ({component['model']}): {counted(component['assets'], 'asset')}"
    if retired := component["retired"]:
        heading += f" ({comma_list(retired)} retired)"
    if component["records"].keys() - {REGISTER}:
        heading += f", {counted(component['failures'], 'failure')}"
        if component["downtime_hours"] > 0:
            heading += f", {component['downtime_hours']:,.0f} h down"
    print(heading)
    for table in component["records"].values():
        _show_table(table)
    for part_name, part in component["parts"].items():
        _show_part(part_name, part)
    for line in test_lines(component["tests"]):
        _print_wrapped(line)
    if starts := component["starts"]:
        listed = comma_list(f"{asset} ({words})" for asset, words in starts.items())
        _print_wrapped(f"Start: {listed}")
    for note in component["notes"]:
        _print_wrapped(f"Note: {note}")
    for advice in component["advice"]:
        _print_wrapped(f"Advice: {advice}")


def _show_table(table: Json) -> None:
    rows = ", ".join(
        f"{count:,} {fate}"
        for fate, count in table.items()
        if fate not in _NOT_ROW_COUNTS and count
    )
    _print_wrapped(f"{table['source']}: rows {rows or '0'}")
    read = [
        header if header == use else f"'{header}' as {use}"
        for header, use in table["headers"].items()
        if use not in _USES_IN_WORDS
    ]
    _print_wrapped(f"Read: {', '.join(read)}", depth=2)
    for use, words in _USES_IN_WORDS.items():
        if headers := [f"'{header}'" for header, its in table["headers"].items() if its == use]:
            _print_wrapped(f"{words.capitalize()}: {', '.join(headers)}", depth=2)
    for row in table["first_rows"]:
        values = (f"{name} {value or 'empty'}" for name, value in row.items() if name != "line")
        _print_wrapped(f"Line {row['line']}: {'; '.join(values)}", depth=2)


def _show_part(name: str, part: Json) -> None:
    line = f"{name}: {part['law']}"
    if part["time_unit"]:
        line += f" in {part['time_unit']}"
    line += "; " + ", ".join(f"{key} {value}" for key, value in part["parameters"].items())
    if part["ended"] + part["censored"]:
        line += f"; {part['ended']} observed"
    if part["censored"]:
        line += f", {part['censored']} censored"
    if part["pooling"] != "full":
        line += f"; pooling {part['pooling']}"
    _print_wrapped(line)
    for detail in (*part["prior"], *estimate_lines(part)):
        _print_wrapped(detail, depth=2)


def _print_wrapped(text: str, *, depth: int = 1) -> None:
    wrapped = textwrap.fill(
        text,
        _LINE_LENGTH,
        initial_indent="  " * depth,
        subsequent_indent="  " * (depth + 2),
        break_long_words=False,
        break_on_hyphens=False,
    )
    print(wrapped)
