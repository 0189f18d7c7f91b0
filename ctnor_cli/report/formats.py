"""The table of output formats."""

import importlib

from ctnor_cli.report.report import Report

# Each format's module and function, imported on use so that no format pays for another's libraries.
_WRITERS = {
    "table": ("terminal", "to_table"),
    "csv": ("csv_json", "to_csv"),
    "json": ("csv_json", "to_json"),
    "jsonl": ("csv_json", "to_json_lines"),
    "prom": ("metrics", "to_metrics"),
    "dot": ("diagrams", "to_dot"),
    "mermaid": ("diagrams", "to_mermaid"),
    "html": ("html.page", "to_html"),
}


def render(report: Report, format: str) -> str:
    """`report` as the text of one file."""
    module, function = _WRITERS[format]
    return getattr(importlib.import_module(f"ctnor_cli.report.{module}"), function)(report)
