"""Single times as text and as whole nanoseconds since the epoch, never by way of a float."""

import re
from datetime import datetime, timedelta
from decimal import Decimal

from ctnor_cli.runtime.units import NANOSECONDS

LATEST = 2**63 - 1  # in the year 2262
FIRST_DATE = 315_532_800 * NANOSECONDS  # 1980. Earlier times count from the start of a recording, not from the epoch.
_EPOCH = datetime(1970, 1, 1)
_NUMBER = re.compile(r"[+-]?(\d{1,30}(\.\d{0,30})?|\.\d{1,30})(e[+-]?\d{1,3})?", re.ASCII | re.IGNORECASE)
_ISO = re.compile(
    r"""(\d{4})-?(\d\d)-?(\d\d)
    (?: [T\ ] (\d\d):?(\d\d) (?: :?(\d\d) (?:[.,](\d+))? )?
        \ ? (?: Z | UTC | ([+-])([01]\d|2[0-3])(?::?([0-5]\d))? )? )?
    """,
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)


def parse_time(text: str) -> int:
    """The time that `text` gives in epoch seconds or ISO 8601, where no zone means UTC. Else ValueError.

    >>> parse_time("2024-03-01T13:00:00.000000001+01:00")
    1709294400000000001
    """
    text = text.strip()
    if _NUMBER.fullmatch(text):
        time = round(Decimal(text) * NANOSECONDS)
    elif match := _ISO.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
        fraction, sign, zone_hours, zone_minutes = match.groups(default="0")[6:]
        zone = (int(zone_hours) * 3600 + int(zone_minutes) * 60) * (-1 if sign == "-" else 1)
        whole = (datetime(year, month, day, hour, minute, second) - _EPOCH) // timedelta(seconds=1)
        time = (whole - zone) * NANOSECONDS + int(fraction[:9].ljust(9, "0"))
    else:
        raise ValueError(f"{text!r} is neither epoch seconds nor an ISO 8601 time such as 2024-03-01T12:00:00Z")
    if abs(time) > LATEST:
        raise ValueError(f"{text!r} is outside the years 1678 to 2262")
    return time


def epoch_text(time: int) -> str:
    """Epoch seconds with nine decimals."""
    whole, fraction = divmod(abs(int(time)), NANOSECONDS)
    return f"{'-' if time < 0 else ''}{whole}.{fraction:09d}"


def iso_text(time: int) -> str:
    """ISO 8601 in UTC, with as many decimals as the time needs."""
    whole, fraction = divmod(int(time), NANOSECONDS)
    decimals = f".{fraction:09d}".rstrip("0").rstrip(".")
    return f"{(_EPOCH + timedelta(seconds=whole)).isoformat()}{decimals}Z"
