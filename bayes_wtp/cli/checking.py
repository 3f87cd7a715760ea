"""Shows what was read from a plant."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from bayes_wtp.plant.plant import load
from bayes_wtp.plant.units import in_words
from bayes_wtp.records import gather
from bayes_wtp.reporting.inventory import inventory
from bayes_wtp.reporting.words import counted


def show(file: Path, as_json: bool) -> None:
    plant = load(file)
    found = inventory(plant, gather(plant))
    if as_json:
        print(json.dumps(found, indent=2))
        return
    print(f"{plant.name}: {counted(len(plant.assets), 'asset')}, {in_words(plant.horizon)}")
    for name, component in found["components"].items():
        _show_component(name, component)
    print("\nThe plant file and its records can be used.")


def _show_component(name: str, component: dict[str, Any]) -> None:
    seen = (
        f", {counted(component['failures'], 'failure')}, {component['downtime_hours']:,.0f} h down"
    )
    print(f"\n{name} ({component['model']}): {counted(component['assets'], 'asset')}", end="")
    print(seen if component["records"] else "")
    for account in component["records"].values():
        fates = {fate: n for fate, n in account.items() if fate not in ("source", "header") and n}
        rows = ", ".join(f"{n:,} {fate}" for fate, n in fates.items())
        print(f"  {account['source']}: rows {rows or '0'}")
    for key, part in component["parts"].items():
        unit = f" in {part['time_unit']}" if part["time_unit"] else ""
        stated = ", ".join(f"{each} {value}" for each, value in part["parameters"].items())
        records = f"; {part['ended']} observed" if part["ended"] + part["censored"] else ""
        records += f", {part['censored']} censored" if part["censored"] else ""
        print(f"  {key}: {part['law']}{unit}; {stated}{records}")
    for note in component["notes"]:
        print(f"  Note: {note}")
