"""What was wrong with a table's rows, and where."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ctnor_cli.errors import CtnorError, NotATrace

Lines = Sequence[int] | NDArray[np.int64]


def quoted(cell: str) -> str:
    """A cell as it appears in a message."""
    cell = re.sub("[\ud800-\udfff]", "?", cell)
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")


@dataclass
class Account:
    """Counts the rows of the table `name` that were skipped or are in doubt, and words its errors."""

    name: str
    skipped: Counter[str] = field(default_factory=Counter)
    _doubts: dict[str, tuple[int, int]] = field(default_factory=dict)  # to the count and the first line
    _remarks: list[str] = field(default_factory=list)

    def error(self, line: int, cause: str) -> CtnorError:
        return CtnorError(f"{self.name}: line {line}: {cause}")

    def not_a_table(self, cause: str) -> NotATrace:
        return NotATrace(f"{self.name}: neither a capture, saved events nor an event table: {cause}")

    def skip(self, reason: str, lines: Lines, *, expected: bool = False) -> None:
        """Count rows that give no event. Those that any healthy log holds are `expected`, and raise no warning."""
        if len(lines):
            self.skipped[reason] += len(lines)
            if not expected:
                self.doubt(f"skipped: {reason}", lines)

    def doubt(self, what: str, lines: Lines) -> None:
        if len(lines):
            count, first = self._doubts.get(what, (0, int(lines[0])))
            self._doubts[what] = count + len(lines), first

    def remark(self, what: str) -> None:
        """A warning about the whole table."""
        if what not in self._remarks:
            self._remarks.append(what)

    def warnings(self) -> list[str]:
        doubts = [
            f"{what} (line {first})" if count == 1 else f"{what} ({count:,} rows, the first on line {first})"
            for what, (count, first) in self._doubts.items()
        ]
        return [f"{self.name}: {warning}" for warning in doubts + self._remarks]
