"""A table's habits of spelling times, by which one cell settles how another is meant (01/02/2024, 1,234)."""

from collections import defaultdict

import numpy as np

from ctnor_cli.errors import CtnorError
from ctnor_cli.tables.account import Account, quoted
from ctnor_cli.tables.header import REQUIRED
from ctnor_cli.trace.arrays import Integers

_MARK_NAMES = {".": "point", ",": "comma"}


class Habits:
    def __init__(self, account: Account) -> None:
        self._account = account
        self._seen: dict[str, tuple[int, str]] = {}  # the line and the text of the first cell that showed each
        self._in_times: dict[str, tuple[int, str]] = {}  # the same, for the required column alone
        self._in_ends: dict[str, list[Integers]] = defaultdict(list)  # every line on which an optional cell showed it

    @property
    def month_first(self) -> bool:
        return "mdy" in self._seen

    def note(self, habit: str, column: str, lines: Integers, text: str) -> None:
        if not len(lines):
            return
        self._seen.setdefault(habit, (int(lines[0]), quoted(text)))
        if column in REQUIRED:
            self._in_times.setdefault(habit, (int(lines[0]), quoted(text)))
        elif habit not in self._in_times:
            self._in_ends[habit].append(lines.copy())

    def settle(self) -> Integers:
        """Refuse times that stay ambiguous. Gives the lines whose end must be ignored for the rest to be clear."""
        odd = [np.empty(0, np.int64)]
        if self._conflict():
            self._seen = self._in_times
            if error := self._conflict():
                raise error
            odd += [lines for habit, its in self._in_ends.items() if habit not in self._seen for lines in its]
        if "zone" in self._seen and "no zone" in self._seen:
            line, text = self._seen["no zone"]
            self._account.remark(f"some times have a zone, and others, such as {text} on line {line}, are taken as UTC")
        lines = np.unique(np.concatenate(odd))
        self._account.doubt("ignored: the end is ambiguous, and is not spelt as the times are", lines)
        return lines

    def _conflict(self) -> CtnorError | None:
        seen = self._seen
        for mark, other in (".,", ",."):
            if f"unsure {mark}" in seen and (other in seen or (mark == "," and mark not in seen)):
                line, text = seen[f"unsure {mark}"]
                cause = f"the {_MARK_NAMES[mark]} in the time {text} may mark decimals or thousands"
                return self._account.error(line, f"{cause}; write times with a decimal point and no thousands marks")
        if "dmy" in seen and "mdy" in seen:
            (line, text), (other_line, other_text) = seen["mdy"], seen["dmy"]
            cause = f"the date {text} has the month first, but {other_text} on line {other_line} has the day first"
            return self._account.error(line, f"{cause}; write dates as 2024-03-31")
        if "unsure order" in seen and "dmy" not in seen and "mdy" not in seen:
            line, text = seen["unsure order"]
            cause = f"the date {text} may have the day or the month first"
            return self._account.error(line, f"{cause}; give --date-order dmy or --date-order mdy")
        return None
