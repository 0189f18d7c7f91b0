"""Reports for a person at a terminal."""

from ctnor_cli.report.report import Report
from ctnor_cli.report.text import printable


def to_table(report: Report) -> str:
    if report.kind == "info":
        cells = [[key, printable(str(value))] for key, value in report.rows[0].items()]
    else:
        cells = [list(report.columns)]
        cells += [["" if row.get(c) is None else printable(str(row[c])) for c in report.columns] for row in report.rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells] if report.rows else []
    return "".join(f"{line}\n" for line in [*lines, *map(printable, report.notes)])
