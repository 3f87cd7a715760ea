"""Numbers as a reader wants them."""

from __future__ import annotations

import math
from decimal import Decimal

UNDER_A_MINUTE = "under a minute"
_MINUTE = 1 / 60
_TOO_LONG_TO_READ = 10**12


def format_number(value: float, digits: int = 3) -> str:
    """Write a number to a few significant digits, with an exponent only if it is extreme."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    rounded = float(f"{value:.{digits}g}")
    if not 1e-4 <= abs(rounded) < 1e9:
        return f"{value:.{digits - 1}e}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(rounded))))
    return f"{value:,.{decimals}f}"


def format_hours(hours: float, digits: int = 3) -> str:
    """Write a number of hours, for a column that names the unit."""
    return UNDER_A_MINUTE if 0 < abs(hours) < _MINUTE else format_number(hours, digits)


def hours_in_words(hours: float) -> str:
    """Write a time for a sentence."""
    text = format_hours(hours, digits=2)
    return text if text == UNDER_A_MINUTE else f"{text} hours"


def format_parameter(value: float) -> str:
    """Write a parameter. One just below 1 keeps the digits that tell it from 1."""
    if 0.99 < value < 1:
        return format_number(value, digits=1 - math.floor(math.log10(1 - value)))
    return format_number(value)


def format_availability(unavailability: float) -> str:
    """Write an availability with two significant digits of what is missing from 100%."""
    if not unavailability > 1e-14:
        return "100%"
    decimals = max(0, 1 - math.floor(math.log10(100 * unavailability)))
    return f"{100 * (1 - unavailability):.{decimals}f}%"


def format_percent(share: float) -> str:
    """Write a share to two significant digits."""
    return "<0.001%" if 0 < share < 1e-5 else f"{format_number(100 * share, digits=2)}%"


def format_share(share: float) -> str:
    """Write a share in whole percent, short of saying that it is all or nothing."""
    return format_probability(share) if share < 1 - 1e-9 else "100%"


def format_probability(probability: float) -> str:
    """Write a probability that was counted over draws, which cannot show certainty."""
    if not 0.005 < probability < 0.995:
        return "under 1%" if probability < 0.5 else "over 99%"
    return f"{probability:.0%}"


def format_rare_probability(probability: float) -> str:
    """Write a small probability as odds, which a percentage would hide."""
    if 0 < probability < 0.01:
        return f"1 in {float(f'{1 / probability:.2g}'):,.0f}"
    return format_probability(probability)


def format_level(probability: float) -> str:
    """Write the probability of an interval."""
    return f"{100 * probability:g}%"


def format_money(amount: float) -> str:
    """Write an amount to three significant digits."""
    rounded = float(f"{amount:.3g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else format_number(rounded)


def counted(number: int, noun: str) -> str:
    """Write a number with its noun. One of path sets can be too large even for a float."""
    if number >= _TOO_LONG_TO_READ:
        return f"about {Decimal(number):.1e} {noun}s"
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def spaced(name: str) -> str:
    return name.replace("_", " ")
