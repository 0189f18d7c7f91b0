"""The ways to write a time. Cells that differ only in their digits share a shape, and are read together."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ctnor_cli.trace.arrays import Integers

_MONTH_NAMES = "january february march april may june july august september october november december"
_DATES = (
    r"(?P<year>0000)(?P<mark>[-/.])(?P<month>00?)(?P=mark)(?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?=t)",
    r"(?P<first>00?)(?P<mark>[-/.])(?P<next>00?)(?P=mark)(?P<year>0000|00)",
    r"(?:[a-z]{3,9},? +)?(?P<day>00?)\.?[-/ ](?P<name>[a-z]{3,9})\.?[-/ ](?P<year>0000)",
    r"(?:[a-z]{3,9},? +)?(?P<name>[a-z]{3,9})\.? +(?P<day>00?),? +(?P<year>0000)",
)
_CLOCK = (
    r"(?:(?:t|:|,? +| @ )(?P<hour>00?):?(?P<minute>00)(?::?(?P<second>00)(?:[.,](?P<fraction>0+))?)?"
    r" *(?P<half>[ap]m)? *(?P<utc>z|utc|gmt)?"
    r" *(?:(?P<sign>[+-])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?(?: [a-z]{2,5})?)?)?"
)
_DATE_PATTERNS = [re.compile(rf" *\[?{date}{_CLOCK}\]? *") for date in _DATES]
# By the decimal mark. Groups of three digits may be set apart by the other mark, a space or an apostrophe.
_NUMBER_PATTERNS = {
    mark: re.compile(
        rf" *'?(?P<sign>[+-]?)(?=[{mark}]?0)(?P<whole>0*|00?0?(?:[{other} ']000)+)"
        rf"(?:[{mark}](?P<fraction>0*))?(?:e(?P<exponent>[+-]?0{{1,3}}))? *"
    )
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Shape:
    """Where the parts of a time lie in cells of one shape, and those cells' digits, one row to a cell."""

    match: re.Match[str]
    digits: NDArray[np.uint8]

    def text(self, part: str) -> str:
        return self.match.groupdict().get(part) or ""

    def digits_of(self, part: str) -> NDArray[np.uint8]:
        start = self.match.start(part) if self.text(part) else 0
        return self.digits[:, [start + at for at, character in enumerate(self.text(part)) if character == "0"]]

    def number(self, part: str) -> Integers:
        """The part's value in each cell, or 0 if this shape lacks it. For parts of up to 18 digits."""
        digits = self.digits_of(part)
        return digits @ 10 ** np.arange(digits.shape[1], dtype=np.int64)[::-1]


def billionths(decimals: NDArray[np.uint8]) -> Integers:
    """Digits after the decimal mark, rounded to nine places."""
    digits = decimals[:, :10]
    return (digits @ 10 ** np.arange(9, 9 - digits.shape[1], -1, dtype=np.int64) + 5) // 10


def match_date(shape: str) -> re.Match[str] | None:
    match = next(filter(None, (pattern.fullmatch(shape) for pattern in _DATE_PATTERNS)), None)
    return match if match and ("name" not in match.groupdict() or month_number(match["name"])) else None


def match_number(shape: str) -> dict[str, re.Match[str]]:
    """The shape as a number, under each decimal mark that fits it."""
    return {mark: match for mark, pattern in _NUMBER_PATTERNS.items() if (match := pattern.fullmatch(shape))}


def month_number(name: str) -> int:
    return next((number for number, full in enumerate(_MONTH_NAMES.split(), 1) if full.startswith(name)), 0)


def epoch_days(year: Integers, month: Integers, day: Integers) -> tuple[Integers, NDArray[np.bool_]]:
    """Days since 1970, and whether the calendar has that day."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    return days.astype(np.int64), (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)


def seconds_of_day(shape: Shape) -> tuple[Integers, NDArray[np.bool_]]:
    """Whole seconds after the date's midnight in UTC, and whether a clock can show that time."""
    hour, minute, second = shape.number("hour"), shape.number("minute"), shape.number("second")
    zone_hour, zone_minute = shape.number("zone_hour"), shape.number("zone_minute")
    valid = (hour < 24) & (minute < 60) & (second <= 60) & (zone_hour < 24) & (zone_minute < 60)
    if half := shape.text("half"):
        valid &= hour <= 12
        hour = hour % 12 + (12 if half == "pm" else 0)
    zone = (zone_hour * 3600 + zone_minute * 60) * (-1 if shape.text("sign") == "-" else 1)
    return hour * 3600 + minute * 60 + second - zone, valid
