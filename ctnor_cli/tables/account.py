"""What was wrong with a table's rows, and where."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctnor_cli.errors import CtnorError, NotATrace

Lines = Sequence[int] | NDArray[np.int64]


class Reason(NamedTuple):
    """Why a row gives no event."""

    text: str
    expected: bool = False  # Any healthy log holds such rows, and no call is lost with them.
    tolerated: float = 0  # the share of rows up to which it earns no warning
    misread: bool = False  # If it holds for the whole table, the columns are not what they were taken for.


NO_TIME, NO_DIRECTION, NO_SERVICE = (Reason(f"no {name}", misread=True) for name in ("time", "direction", "service"))
CUT_OFF = Reason("cut off")


def quoted(cell: str) -> str:
    """A cell as it appears in a message."""
    cell = re.sub("[\ud800-\udfff]", "?", cell)
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")


@dataclass
class Account:
    """Counts the rows of the table `name` that were skipped or are in doubt, and words its errors."""

    name: str
    count_records: Callable[[int], None]  # towards the limit on a compressed file
    skipped: Counter[Reason] = field(default_factory=Counter)
    characters: int = 0  # read so far
    lost: list[Lines] = field(default_factory=list)  # the skipped lines that may have been calls
    _doubts: dict[Reason | str, tuple[int, int]] = field(default_factory=dict)  # to the count and the first line
    _remarks: list[str] = field(default_factory=list)

    def error(self, line: int, cause: str) -> CtnorError:
        return CtnorError(f"{self.name}: line {line}: {cause}")

    def not_a_table(self, cause: str) -> NotATrace:
        return NotATrace(f"{self.name}: neither a capture, saved events nor an event table: {cause}")

    def skip(self, reason: Reason, lines: Lines) -> None:
        """Count rows that give no event."""
        if len(lines):
            self.skipped[reason] += len(lines)
            if not reason.expected:
                self.lost.append(lines)
                self.doubt(reason, lines)

    def doubt(self, what: Reason | str, lines: Lines) -> None:
        if len(lines):
            count, first = self._doubts.get(what, (0, int(lines[0])))
            self._doubts[what] = count + len(lines), min(first, int(lines[0]))

    def remark(self, what: str) -> None:
        """A warning about the whole table."""
        if what not in self._remarks:
            self._remarks.append(what)

    def warnings(self, rows: int) -> list[str]:
        doubts = [
            (what if isinstance(what, str) else f"skipped: {what.text}")
            + (f" (line {first})" if count == 1 else f" ({count:,} rows, the first on line {first})")
            for what, (count, first) in self._doubts.items()
            if isinstance(what, str) or count > what.tolerated * rows
        ]
        return [f"{self.name}: {warning}" for warning in doubts + self._remarks]
