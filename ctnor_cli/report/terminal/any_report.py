"""The table for a report of any kind: its columns, aligned."""

from typing import Any

from ctnor_cli.report.report import Report
from ctnor_cli.report.terminal.layout import padded
from ctnor_cli.report.text import printable, width


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:.4g}"
    return "-" if value is None else printable(str(value))


def generic_blocks(report: Report) -> list[list[str]]:
    if not report.rows:
        return []
    columns = []
    for name in report.columns:
        values = [row.get(name) for row in report.rows]
        cells = [name, *map(_cell, values)]
        size, numeric = max(map(width, cells)), any(type(value) in (int, float) for value in values)
        columns.append([padded(cell, size, numeric) for cell in cells])
    return [["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]]
