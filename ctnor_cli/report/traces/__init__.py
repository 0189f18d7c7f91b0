"""Inferred traces in each format."""

import importlib
from collections.abc import Iterable

from ctnor_cli.report.report import Report

_WRITERS = {
    "table": ("terminal", "to_table"),
    "csv": ("rows", "to_csv"),
    "json": ("rows", "to_json"),
    "jsonl": ("rows", "to_json_lines"),
    "otlp": ("otlp", "to_otlp"),
    "html": ("page", "to_html"),
}


def pieces(report: Report, format: str) -> Iterable[str]:
    """The text of one file, a bounded piece at a time."""
    module, function = _WRITERS[format]
    return getattr(importlib.import_module(f"{__name__}.{module}"), function)(report)
