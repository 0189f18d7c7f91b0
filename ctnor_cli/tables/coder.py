"""The text columns of a table to codes. Each distinct cell is looked at once."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ctnor_cli.tables.account import Account, Reason, quoted

MOST_TEXT = 200_000_000  # characters in the distinct cells of one column
SKIP = -2  # in place of a code: the row cannot be used
_UNREADABLE = -3


class Coder:
    """Gives each cell of a column the code that `code` gives its text.

    Where `code` raises ValueError, that is an error for the file, unless there is a code to use `otherwise`.
    """

    def __init__(self, column: str, code: Callable[[str], int], account: Account, otherwise: int | None = None) -> None:
        self.column, self._code, self._account, self._otherwise = column, code, account, otherwise
        self._known: dict[str, int] = {}
        self._text = 0
        self._complaint = ""  # about the first cell that could not be read

    def __call__(self, cells: Sequence[str] | None, lines: Sequence[int]) -> NDArray[np.int32]:
        """Without `cells`, the table lacks the column."""
        if cells is None:
            return np.repeat(self([""] * len(lines[:1]), lines[:1]), len(lines))
        for cell in [cell for cell in dict.fromkeys(cells) if cell not in self._known]:
            self._text += len(cell)
            if self._text > MOST_TEXT:
                cause = f"the distinct cells under {self.column} pass the limit of {MOST_TEXT:,} characters"
                raise self._account.error(lines[cells.index(cell)], cause)
            try:
                self._known[cell] = self._code(cell)
            except ValueError as error:
                if self._otherwise is None:
                    cause = f"the {self.column} {quoted(cell)} {error}"
                    raise self._account.error(lines[cells.index(cell)], cause) from None
                self._known[cell], self._complaint = _UNREADABLE, self._complaint or f"the {self.column} {error}"
        codes = np.fromiter(map(self._known.__getitem__, cells), np.int32, len(cells))
        if self._complaint and self._otherwise is not None:
            unreadable = codes == _UNREADABLE
            codes[unreadable] = self._otherwise
            if self._otherwise != SKIP:
                self._account.doubt(f"ignored: {self._complaint}", np.asarray(lines)[unreadable])
        return codes

    @property
    def reason(self) -> Reason:
        """Why the rows with the code `SKIP` are skipped."""
        return Reason(self._complaint, misread=True)
