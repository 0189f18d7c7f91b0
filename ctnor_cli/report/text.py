"""Keeping text from captures and users harmless on a terminal and in a spreadsheet, and numbers readable."""

import math
import re
import unicodedata
from collections.abc import Sequence

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NEEDS_QUOTES = re.compile(r'[",\r\n;\t]')  # Some spreadsheets also split at semicolons and tabs.


def printable(text: str) -> str:
    """`text` with control and direction characters written as escapes, so that it stays one inert line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def csv_text(text: str) -> str:
    """`text` as a CSV field that a spreadsheet shows rather than computes."""
    if text.startswith(_FORMULA_STARTS):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def width(text: str) -> int:
    """How many columns of a terminal printable `text` takes."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def clipped(text: str, columns: int) -> str:
    """Printable `text` within `columns`. The middle goes, because names differ at both ends."""
    text = printable(text)
    if width(text) <= columns:
        return text
    for kept in range(min(columns - 3, len(text)), 0, -1):
        short = f"{text[: (kept + 1) // 2]}...{text[len(text) - kept // 2 :]}"
        if width(short) <= columns:
            return short
    return "..."


def counted(count: float, noun: str, plural: str = "") -> str:
    """Such as `1 call` and `1,200 calls`."""
    return f"{count:,.0f} {noun if round(count) == 1 else plural or noun + 's'}"


def listed(texts: Sequence[str], most: int = 4) -> str:
    """The first few, and a count of the others.

    >>> listed("abcdef")
    'a, b, c, d and 2 more'
    """
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def six_digits(value: float) -> float:
    """As reports store their figures: more digits would show only the solver's tolerance."""
    return float(f"{value:.6g}")


def ratio_text(value: float | None) -> str:
    """A weight, to two or three digits."""
    if value is None:
        return "-"
    if value >= 99.95 or value == 0:
        return f"{value:,.0f}"
    return f"{value:.1f}" if value >= 9.995 else f"{value:.2f}" if value >= 0.0995 else f"{value:.2g}"


def share_text(share: float) -> str:
    """A percentage that rounds neither a few to none nor most to all."""
    return "<0.1%" if 0 < share < 0.001 else ">99%" if 0.99 < share < 1 else f"{share:.{1 if 0 < share < 0.1 else 0}%}"


def probability_text(value: float | None) -> str:
    if value is None:
        return "-"
    return "<1e-99" if value < 1e-99 else f"{value:.0e}" if value < 0.001 else f"{value:.2g}"


def duration_text(seconds: float | None) -> str:
    """In the largest unit that leaves the number above 1; in ASCII, so that any locale can show it."""
    if seconds is None or not math.isfinite(seconds):
        return "-"
    units = (("d", 86400, 2), ("h", 3600, 2), ("min", 60, 2), ("s", 1, 0.9995), ("ms", 1e-3, 0.9995), ("us", 1e-6, 0))
    unit, size = next((unit, size) for unit, size, least in units if abs(seconds) >= size * least)
    value = seconds / size
    return f"{value:.0f} {unit}" if value >= 9.95 or not value else f"{value:.1f} {unit}"
