"""Adding names to a report, from the trace itself and from the user's names file."""

import os
from dataclasses import replace

from ctnor_cli.report.report import Report


def named(report: Report, trace_names: dict[str, str], names_file: str | os.PathLike[str] | None) -> Report:
    """`report` with its name columns and `details["names"]` filled."""
    keys = {"host_name": "host", "input_name": "input_remote", "output_name": "output_remote"}
    rows = [row | {name: trace_names.get(row.get(key, "")) for name, key in keys.items()} for row in report.rows]
    names = {row[key]: row[name] for row in rows for name, key in keys.items() if row[name]}
    return replace(report, rows=rows, details=report.details | {"names": dict(sorted(names.items()))})
