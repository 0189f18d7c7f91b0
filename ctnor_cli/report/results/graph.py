"""The result of `graph`."""

from dataclasses import dataclass, field
from typing import Any

from ctnor_cli.report.report import Report
from ctnor_cli.report.results.dependencies import DependencyReport


@dataclass(frozen=True, kw_only=True)
class GraphReport(Report):
    JSON_KEYS = ("nodes", "starts", "hosts", "names")

    nodes: list[dict[str, Any]]
    starts: list[str]  # the nodes that `--from` or `--impact` means
    hosts: list[str] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)
    reports: list[DependencyReport] = field(default_factory=list)  # what it was joined from, for a web page's evidence
