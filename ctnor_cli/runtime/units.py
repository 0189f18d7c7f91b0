"""Durations and amounts as users write them."""

import math
import re
from datetime import timedelta

from ctnor_cli.errors import CtnorError

NANOSECONDS = 1_000_000_000
_SECONDS_IN = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_PART = r"(\d+\.?\d*|\.\d+)\s*(ns|us|µs|ms|s|min|m|h|d)\s*"


def seconds(duration: str | float | timedelta, option: str) -> float:
    """A duration such as `250ms`, `1h30m` or a plain number of seconds. `option` is named in the error.

    >>> seconds("1m30s", "--window")
    90.0
    """
    text = str(duration.total_seconds() if isinstance(duration, timedelta) else duration).strip()
    if re.fullmatch(f"(?:{_PART})+", text):
        return sum(float(number) * _SECONDS_IN[unit] for number, unit in re.findall(_PART, text))
    return amount(text, option, "a duration such as 500ms, 2s or 10m")


def amount(given: str | float, option: str, wanted: str = "a number of 0 or more") -> float:
    try:
        value = float(given)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise CtnorError(f"{option}: {str(given)!r} is not {wanted}")
    return value
