"""Reads a plant as a user would: sees the messages, and writes the lines that they give."""

import copy
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path

from ruamel.yaml import YAML

import bayes_wtp as bw
from bayes_wtp.records import read_records
from bayes_wtp.spec.description import PlantOrigin


def parsed(text):
    """Read YAML with every value as text, as the reader of plant files does."""
    return YAML(typ="base").load(text)


def lines_for(key, message):
    """Return each value that a message gives for a key, as in `columns: {count: Qty}`."""
    values = []
    for match in re.finditer(rf"(?<![\w']){key}: ", message):
        before = message[: match.start()]
        if before.count("{") > before.count("}"):
            continue
        rest = message[match.end() :]
        if rest[0] not in "[{":
            values.append(re.match(r"[\w/%-]+", rest)[0])
            continue
        depth = 0
        for length, letter in enumerate(rest, 1):
            depth += (letter in "[{") - (letter in "]}")
            if not depth:
                values.append(parsed(rest[:length]))
                break
    return values


@dataclass
class Reading:
    """A plant of one component, and what came of reading it."""

    keys: dict
    folder: Path
    warnings: list = field(default_factory=list)
    error: str = ""

    def __post_init__(self):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", bw.InputWarning)
            try:
                self.plant = bw.Plant(PlantOrigin("plant.yaml", self.folder), **self.keys)
                (self.data,) = read_records(self.plant).values()
            except bw.InputError as error:
                self.error = str(error)
        ours = [str(each.message) for each in caught if each.category is bw.InputWarning]
        self.warnings = list(dict.fromkeys(ours))

    @classmethod
    def of_case(cls, folder, name="plant.yaml"):
        return cls(parsed((folder / name).read_text("utf-8")), folder)

    @property
    def messages(self):
        return "\n".join([self.error, *self.warnings]).strip()

    @property
    def totals(self):
        """The failures and hours down of a log, or the failures and suspensions of a list."""
        assert not self.error
        if log := self.data.log:
            return len(log.asset), round(24 * float(log.downtime[log.downtime > 0].sum()), 2)
        lives = self.data.observations["life"]
        return lives.event_count, lives.right_censored_count

    def checked(self):
        with warnings.catch_warnings(action="ignore", category=bw.InputWarning):
            (component,) = bw.check(self.plant)["components"].values()
        return component

    def following(self, *keys, about="", choice=0, within=None, without=()):
        """Write what the messages with `about` in them give for some keys, and read again.

        `within` is the kind of record, "assets" or "component". `without` has paths to remove.
        """
        plant = copy.deepcopy(self.keys)
        (target,) = plant["components"].values()
        if within == "assets":
            target = target["assets"]
        elif within != "component":
            records = target["records"]
            kind = within or next(iter(records))
            if isinstance(records[kind], str):
                records[kind] = {"file": records[kind]}
            target = records[kind]
        for path in without:
            *parents, last = path.split(".")
            (target[parents[0]] if parents else target).pop(last)
        messages = [line for line in self.messages.splitlines() if about in line]
        for key in keys:
            offered = [values[choice] for line in messages if (values := lines_for(key, line))]
            assert offered, f"no message gives '{key}': {self.messages}"
            for value in offered:
                old = target.get(key)
                if isinstance(value, dict):
                    value = (old if isinstance(old, dict) else {}) | value
                target[key] = (old or []) + value if isinstance(value, list) else value
        return Reading(plant, self.folder)


def log_of(folder, content, *, assets=("P1", "P2"), observed=None, more=None, **settings):
    """Read some text, or some bytes, as the log of a component."""
    component = {
        "model": "nhpp",
        "assets": list(assets) if isinstance(assets, tuple) else assets,
        "failures": {"process": "power_law", "time_unit": "years"},
        "repair": "8 hours",
        "records": {
            "failures": {"file": saved(folder, content), **settings},
            "observed": observed or {"from": "2010-01-01", "to": "2025-01-01"},
        },
    }
    return Reading({"horizon": "5 years", "components": {"pump": component | (more or {})}}, folder)


def lives_of(folder, content, **settings):
    """Read some text as a list of lifetimes."""
    component = {
        "model": "renewal",
        "life": {"distribution": "weibull", "time_unit": "hours"},
        "repair": "1 day",
        "records": {"lifetimes": {"file": saved(folder, content), **settings}},
    }
    return Reading({"horizon": "5 years", "components": {"seal": component}}, folder)


def saved(folder, content, name="export"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name
