"""Fitting keys, names and numbers into lines of a fixed width."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from ctnor_cli.report.text import clipped, printable, width

WIDTH = 100
_LEAST_NAME = 14  # A name with less room than this says nothing, so the numbers move to the next line instead.

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Line:
    """A key, which is kept whole wherever a line can hold it; a name, which gives way; cells under the headings."""

    key: str
    name: str | None = None
    cells: Sequence[str] = ()

    def label(self, columns: int) -> str:
        key = clipped(self.key, WIDTH)
        room = columns - width(key) - 2
        return f"{key}  {clipped(self.name, room)}" if self.name and room > 3 else key


def padded(text: str, columns: int, right: bool = False) -> str:
    space = " " * (columns - width(text))
    return space + text if right else text + space


def aligned(blocks: Sequence[Sequence[Line]], left: Sequence[int] = ()) -> list[list[str]]:
    """The blocks' lines, with cells in the same columns throughout: to the right, but for those numbered `left`."""
    with_cells = [line for block in blocks for line in block if line.cells]
    widths = [max(map(width, column)) for column in zip(*(line.cells for line in with_cells), strict=True)]
    most = WIDTH - sum(widths) - 2 * len(widths)
    columns = min(most, max((width(line.label(WIDTH)) for line in with_cells), default=0))

    def texts(line: Line) -> list[str]:
        if not line.cells:
            return [line.label(WIDTH)]
        cells = "".join(f"  {padded(cell, widths[n], n not in left)}" for n, cell in enumerate(line.cells))
        needed = width(printable(line.key)) + (2 + min(width(printable(line.name)), _LEAST_NAME) if line.name else 0)
        if needed > columns:
            return [line.label(WIDTH), (" " * columns + cells).rstrip()]
        return [(padded(line.label(columns), columns) + cells).rstrip()]

    return [[text for line in block for text in texts(line)] for block in blocks]


def without_empty_columns(blocks: Sequence[Sequence[Line]]) -> list[list[Line]]:
    """Each block's first line has the headings."""
    used = sorted({n for block in blocks for line in block[1:] for n, cell in enumerate(line.cells) if cell})
    return [[replace(line, cells=[line.cells[n] for n in used if line.cells]) for line in block] for block in blocks]


def paragraph(text: str, indent: str = "") -> list[str]:
    """`text` broken at spaces. Unlike `textwrap`, it counts a wide character as two columns."""
    lines: list[str] = []
    for word in printable(text).split():
        if lines and width(lines[-1]) + 1 + width(word) <= WIDTH:
            lines[-1] += f" {word}"
        else:
            lines.append(indent + clipped(word, WIDTH - len(indent)))
    return lines


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """In the order in which the keys first appear."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups
