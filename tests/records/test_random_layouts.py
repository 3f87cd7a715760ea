"""A known log, written in a random layout, comes back as it is, or else with a message.

The settings are right, or lack some of what the layout needs. With all of them, it must come back.
"""

import csv
import datetime as dt
import io
import random
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from babel.dates import format_date
from helpers.remedies import log_of
from hypothesis import given, settings
from hypothesis import strategies as st

ZONE = "Europe/Berlin"
WINTER = dt.timezone(dt.timedelta(hours=1))
EPOCH = dt.datetime(1970, 1, 1, tzinfo=WINTER)
HEADERS = {
    "asset": ["Equipment", "Techn. Platz", "Laite"],
    "start": ["Malfunct. start", "Störungsbeginn", "Alku"],
    "end": ["Malfunct. end", "Störungsende", "Loppu"],
    "amount": ["Breakdown dur.", "Ausfalldauer", "Kesto"],
    "unit": ["Einheit", "UoM", "Yks."],
    "type": ["Order type", "Auftragsart", "Laji"],
    "state": ["State", "Zustand", "Tila"],
}
MINUTES_IN = {"H": 60, "MIN": 1, "TAG": 1440}


def known_log(rng):
    """Return each failure's asset, start and minutes down. No repair spans a clock change."""
    return [
        (
            rng.choice(["P1", "P2"]),
            dt.datetime(year, rng.choice([1, 6, 12]), rng.randint(13, 25), tzinfo=ZoneInfo(ZONE))
            + dt.timedelta(minutes=rng.randint(61, 1439)),
            18 * rng.randint(5, 200) + 9,
        )
        for year in sorted(rng.sample(range(2011, 2024), rng.randint(7, 12)))
    ]


class Layout:
    """Random choices, with the columns that they give and the settings that those need."""

    def __init__(self, rng, log):
        self.rng = rng
        self.header = {role: rng.choice(headers) for role, headers in HEADERS.items()}
        self.cells = {}
        self.columns = {"asset": self.header["asset"]}
        self.settings = {"time_zone": ZONE}
        self.date = rng.choice(["yyyy-MM-dd", "dd.MM.yyyy", "M/d/yyyy", "d MMM yyyy", "yyyyMMdd"])
        self.language = rng.choice(["en", "de", "fr", "nl", "it"])
        self.time = rng.choice(["%H:%M", "%H:%M:%S", "%I:%M %p", "%H.%M.%S"])
        self.moments = rng.choice(["together", "apart", "apart", "zoned", "unix"])
        self.decimal = rng.choice(".,")
        rng.choice([self.with_ends, self.with_amounts, self.with_units, self.as_states])(log)

    def add_orders(self, log):
        rng = self.rng
        if rng.random() < 0.5:
            planned = [(asset, start + dt.timedelta(days=3), 60) for asset, start, _ in log[:3]]
            self.cells[self.header["type"]] = ["PM01"] * len(log) + ["PM02"] * 3
            self.settings["where"] = {
                self.header["type"]: rng.choice([["PM01"], "*1", {"not": "PM02"}])
            }
            log = log + planned
        suffixes = rng.choice([[""], ["", "-MOT", "/2"]])
        self.cells[self.header["asset"]] = [asset + rng.choice(suffixes) for asset, _, _ in log]
        self.add_moments("failed_at", "start", [start for _, start, _ in log])
        return log

    def add_moments(self, name, role, moments):
        header = self.columns[name] = self.header[role]
        dates = [format_date(moment, self.date, locale=self.language) for moment in moments]
        times = [moment.strftime(self.time) for moment in moments]
        if self.moments == "apart":
            self.cells[header], self.cells[f"{header} 2"] = dates, times
            self.columns[name] = [header, f"{header} 2"]
        elif self.moments == "unix":
            self.cells[header] = [str(int(moment.timestamp())) for moment in moments]
        elif self.moments == "zoned":
            self.cells[header] = [moment.isoformat() for moment in moments]
        else:
            self.cells[header] = [f"{date} {time}" for date, time in zip(dates, times, strict=True)]

    def number(self, value):
        return f"{value:.8f}".rstrip("0").rstrip(".").replace(".", self.decimal)

    def with_ends(self, log):
        ends = [start + dt.timedelta(minutes=minutes) for _, start, minutes in self.add_orders(log)]
        self.add_moments("restored_at", "end", ends)

    def with_amounts(self, log):
        suffix, write = self.rng.choice(
            [
                (" (Std.)", lambda minutes: self.number(minutes / 60)),
                (" in minuten", str),
                (" (h:mm)", lambda minutes: f"{minutes // 60}:{minutes % 60:02}"),
                (" (dd:hh:mm)", lambda m: f"{m // 1440:02}:{m // 60 % 24:02}:{m % 60:02}"),
                ("", lambda minutes: f"PT{minutes}M"),
            ]
        )
        header = self.columns["downtime"] = self.header["amount"] + suffix
        self.cells[header] = [write(minutes) for _, _, minutes in self.add_orders(log)]

    def with_units(self, log):
        log = self.add_orders(log)
        units = ["H", "MIN", *self.rng.choices(list(MINUTES_IN), k=len(log) - 2)]
        amounts = [
            self.number(row[2] / MINUTES_IN[unit]) for row, unit in zip(log, units, strict=True)
        ]
        self.cells[self.header["amount"]], self.cells[self.header["unit"]] = amounts, units
        self.columns |= {"downtime": self.header["amount"], "unit": self.header["unit"]}
        self.settings["time_unit"] = "hours"

    def as_states(self, log):
        changes = [(asset, start, "FAULT") for asset, start, _ in log]
        changes += [
            (asset, start + dt.timedelta(minutes=down), "RUN") for asset, start, down in log
        ]
        assets, moments, states = zip(*changes, strict=True)
        self.cells[self.header["asset"]], self.cells[self.header["state"]] = assets, states
        self.add_moments("failed_at", "start", moments)
        self.columns["state"] = self.header["state"]
        self.settings["codes"] = {"failed": "FAULT"}

    def saved(self):
        rng = self.rng
        header, body = (
            list(self.cells),
            [list(row) for row in zip(*self.cells.values(), strict=True)],
        )
        rng.shuffle(body)
        body.insert(rng.randint(1, len(body)), rng.choice([header, [""] * len(header)]))
        rows = [header, *body, *rng.choice([[], [["Total", *[""] * (len(header) - 1)]]])]
        return rng.choice([as_text, as_text, as_framed, as_page, as_workbook])(rng, rows)

    def keys(self, *, complete):
        """Return the settings: all of them, or as a user writes who overlooks some columns."""
        rng, columns, others = self.rng, dict(self.columns), dict(self.settings)
        for name, headers in self.columns.items() if not complete else ():
            if isinstance(headers, list) and rng.random() < 0.5:
                columns[name] = headers[0]
            elif name in ("unit", "downtime", "restored_at", "state") and rng.random() < 0.5:
                del columns[name]
        if not complete and rng.random() < 0.5:
            others.pop("where", None)
        if "state" not in columns:
            others.pop("codes", None)
        return {"columns": columns, **others}


def as_text(rng, rows):
    file = io.StringIO(rng.choice(["", "Work orders\n\n"]))
    file.seek(0, io.SEEK_END)
    csv.writer(file, delimiter=rng.choice(",;\t")).writerows(rows)
    return file.getvalue().encode(rng.choice(["utf-8", "utf-16", "cp1252"]))


def as_framed(_, rows):
    header, *body = ["|" + "|".join(f"{cell:30}" for cell in row) + "|" for row in rows]
    rule = "-" * len(header)
    return "\n".join(["01.01.2025 List 1", rule, header, rule, *body, rule])


def as_page(_, rows):
    return "<table>" + "".join("<tr><td>" + "<td>".join(row) for row in rows) + "</table>"


def as_workbook(_, rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def is_the_log(reading, log):
    if reading.error or len(reading.data.log.asset) != len(log):
        return False
    expected = sorted(
        (int(asset[1]) - 1, (start - EPOCH) / dt.timedelta(days=1), minutes / 1440)
        for asset, start, minutes in log
    )
    read = reading.data.log
    return np.allclose(
        np.c_[read.asset, read.failed_at, read.downtime], expected, rtol=0, atol=1e-6
    )


@settings(max_examples=300)
@given(st.integers(0, 2**32), st.booleans())
@pytest.mark.slow
def test_a_log_comes_back_or_a_message_does(tmp_path_factory, seed, complete):
    rng = random.Random(seed)
    log = known_log(rng)
    layout = Layout(rng, log)
    reading = log_of(
        tmp_path_factory.getbasetemp(), layout.saved(), **layout.keys(complete=complete)
    )
    if complete:
        assert is_the_log(reading, log), reading.messages
    elif not is_the_log(reading, log):
        # A warning of something else, such as the encoding, does not count.
        uses = {} if reading.error else reading.data.tables["failures"].uses
        unread = [header for header, use in uses.items() if use is None]
        assert reading.error or any(f"'{header}'" in reading.messages for header in unread)
