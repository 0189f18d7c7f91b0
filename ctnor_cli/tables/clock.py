"""Cells to times, in two steps, since a later row may settle how an earlier one is meant (01/02/2024, 1,234)."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.tables import spellings
from ctnor_cli.tables.account import Account, quoted
from ctnor_cli.tables.habits import Habits
from ctnor_cli.tables.header import REQUIRED
from ctnor_cli.tables.spellings import Shape
from ctnor_cli.trace.arrays import Integers
from ctnor_cli.trace.times import LATEST

# `whole` and `billionths` count 1 / `unit` of a second. `unit` is 0 for a number whose unit the table does not state.
# `swap` is the days to add if a date that was read day first turns out to be month first.
READING = np.dtype(
    [("known", "?"), ("whole", "i8"), ("billionths", "i4"), ("unit", "i4"), ("swap", "i2"), ("line", "i8")]
)
Readings = NDArray[np.void]

_NO_VALUE = {"", "-", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n"}
_LONGEST_TIME = 80
_DIGITS_TO_ZERO = str.maketrans("123456789", "0" * 9)


class Clock:
    """Reads the time cells of one table."""

    def __init__(self, account: Account, date_order: str | None) -> None:
        self.account, self.date_order, self._habits = account, date_order, Habits(account)

    def read(self, column: str, cells: Sequence[str], lines: Integers, unit: int) -> Readings:
        readings = np.zeros(len(cells), READING)
        readings["line"] = lines
        joined = "\0".join(cells)
        if not joined.isascii():
            joined = unicodedata.normalize("NFKC", joined).replace("\u2212", "-").replace("\u2019", "'")
            joined = joined.encode("ascii", "replace").decode()
        if joined.count("\0") >= len(cells) > 0:
            return self.read(column, [cell.replace("\0", "?") for cell in cells], lines, unit)
        texts = joined.split("\0")
        groups = defaultdict(list)
        for index, shape in enumerate(joined.lower().translate(_DIGITS_TO_ZERO).split("\0")[: len(cells)]):
            groups[shape].append(index)
        for shape, indices in groups.items():
            if shape.strip() not in _NO_VALUE:
                group = _Group(column, [texts[index] for index in indices], readings[indices], self.account)
                self._read_group(shape.replace("\t", " "), group, unit)
                readings[indices] = group.readings
        return readings

    def _read_group(self, shape: str, group: "_Group", unit: int) -> None:
        group.readings["known"] = True
        if len(shape.strip()) <= _LONGEST_TIME:
            digits = np.frombuffer("".join(group.texts).encode(), np.uint8).reshape(-1, len(shape)) - np.uint8(48)
            if matches := spellings.match_number(shape):
                group.readings["unit"] = unit
                return self._read_numbers(matches, digits, group)
            if match := spellings.match_date(shape):
                group.readings["unit"] = 1
                return self._read_dates(Shape(match, digits), group)
        return group.reject(_why_unreadable(shape))

    def _read_numbers(self, matches: dict[str, re.Match[str]], digits: NDArray[np.uint8], group: "_Group") -> None:
        mark = max(matches, key=lambda mark: matches[mark]["fraction"] is not None)
        shape = Shape(matches[mark], digits)
        if len(matches) == 1 or (shape.text("fraction") and len(shape.text("whole")) > 3):
            self._habits.note(mark, *group.showing())
        elif shape.text("fraction"):  # such as 1,234
            unsure = (shape.digits_of("whole")[:, 0] > 0) & (not shape.text("exponent"))
            self._habits.note(mark, *group.showing(~unsure))
            self._habits.note(f"unsure {mark}", *group.showing(unsure))
        if shape.text("exponent") or shape.digits_of("whole").shape[1] > 18:
            whole, billionths = _long_numbers(mark, group)
        else:
            whole, billionths = shape.number("whole"), spellings.billionths(shape.digits_of("fraction"))
        sign = -1 if shape.text("sign") == "-" else 1
        group.readings["whole"], group.readings["billionths"] = sign * whole, sign * billionths

    def _read_dates(self, shape: Shape, group: "_Group") -> None:
        year = shape.number("year")
        if len(shape.text("year")) == 2:
            if not self.date_order:
                group.reject("has a year of two digits; if that comes last, give --date-order dmy or mdy")
                return
            year += np.where(year < 69, 2000, 1900)
        if shape.text("first"):
            days, real_day = self._days_in_either_order(year, shape, group)
        else:
            name = shape.text("name")
            month = np.full_like(year, spellings.month_number(name)) if name else shape.number("month")
            days, real_day = spellings.epoch_days(year, month, shape.number("day"))
        seconds, real_time = spellings.seconds_of_day(shape)
        if not (real := real_day & real_time).all():
            order = f" under --date-order {self.date_order}" if self.date_order and shape.text("first") else ""
            group.reject(f"is not a real date and time{order}", ~real)
        self._habits.note("zone" if shape.text("utc") or shape.text("sign") else "no zone", *group.showing())
        group.readings["whole"] = days * 86400 + seconds
        group.readings["billionths"] = spellings.billionths(shape.digits_of("fraction"))

    def _days_in_either_order(
        self, year: Integers, shape: Shape, group: "_Group"
    ) -> tuple[Integers, NDArray[np.bool_]]:
        first, second = shape.number("first"), shape.number("next")
        orders = {"dmy": spellings.epoch_days(year, second, first), "mdy": spellings.epoch_days(year, first, second)}
        # Nobody writes the month first between points.
        if order := self.date_order or ("dmy" if shape.text("mark") == "." else None):
            return orders[order]
        (dmy, is_dmy), (mdy, is_mdy) = orders.values()
        group.readings["swap"] = np.where(is_dmy & is_mdy, mdy - dmy, 0)
        self._habits.note("dmy", *group.showing(is_dmy & ~is_mdy))
        self._habits.note("mdy", *group.showing(is_mdy & ~is_dmy))
        self._habits.note("unsure order", *group.showing(group.readings["swap"] != 0))
        return np.where(is_dmy, dmy, mdy), is_dmy | is_mdy

    def settle(self, starts: Readings, ends: Readings) -> None:
        """Once every cell has been read, give each open spelling the meaning that the others show, or refuse it."""
        ends["known"] &= ~np.isin(ends["line"], self._habits.settle())
        if self._habits.month_first:
            for readings in (starts, ends):
                readings["whole"] += readings["swap"].astype(np.int64) * 86400


@dataclass(frozen=True)
class _Group:
    """Cells of one shape."""

    column: str
    texts: list[str]
    readings: Readings
    account: Account

    def showing(self, cells: NDArray[np.bool_] | None = None) -> tuple[str, Integers, str]:
        """The column, the lines of these cells or of all, and the first one's text."""
        if cells is None:
            return self.column, self.readings["line"], self.texts[0]
        return self.column, self.readings["line"][cells], self.texts[int(cells.argmax())]

    def reject(self, cause: str, cells: NDArray[np.bool_] | None = None) -> None:
        """Give up on these cells, or on all. That is an error for the file if the column is required."""
        column, lines, text = self.showing(cells)
        if column in REQUIRED:
            raise self.account.error(lines[0], f"the {column} {quoted(text)} {cause}")
        self.account.doubt(f"ignored: the {column} {cause}", lines)
        self.readings["known"][slice(None) if cells is None else cells] = False


def _long_numbers(mark: str, group: _Group) -> tuple[Integers, Integers]:
    """The whole parts and billionths, without sign, of numbers that have an exponent or need all of 64 bits."""
    plain = str.maketrans({**dict.fromkeys(".,' \t"), mark: "."})
    parts = [divmod(abs(round(Decimal(text.translate(plain)).scaleb(9))), NANOSECONDS) for text in group.texts]
    if max(parts)[0] > LATEST:
        group.reject("is too large for a time", np.array([whole > LATEST for whole, _ in parts]))
    whole, billionths = np.array([min(part, (LATEST, 0)) for part in parts], np.int64).T
    return whole, billionths


def _why_unreadable(shape: str) -> str:
    if re.fullmatch(r"00?:00[0:.,]*( ?[ap]m)?", shape.strip()):
        return "has no date; put the date in the same cell, or give seconds"
    if (zoned := re.fullmatch(r"(.*0.*) [a-z]{2,5} *", shape)) and spellings.match_date(zoned[1]):
        return "names its zone by letters, which are ambiguous; write an offset such as +01:00"
    return "is not a number of seconds or a date such as 2024-03-01T12:00:00.25Z"
