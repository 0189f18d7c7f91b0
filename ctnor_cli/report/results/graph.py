"""The result of `graph`."""

from dataclasses import dataclass, field
from typing import TypedDict

from ctnor_cli.report.report import Report
from ctnor_cli.report.results.dependencies import DependencyReport

GRAPH_COLUMNS = (
    *("source", "target", "weight", "q_value", "caused", "requests", "total_calls"),
    *("source_name", "target_name", "source_members", "target_members"),
    *("source_endpoint", "target_endpoint", "delay_median_s"),
)


class GraphNode(TypedDict):
    id: str  # `service`, then a space and `endpoint` if there is one
    kind: str  # service, reply or push
    name: str | None
    label: list[str]  # its lines in a diagram
    members: list[str]  # the ids of all that it stands for
    requests: int | None
    analysed: bool  # A report covers its host.
    total_calls: float | None
    captured: bool  # It was analysed, or watched and seen to call nothing.
    service: str  # as in a row's `source` and `target`
    endpoint: str | None


@dataclass(frozen=True, kw_only=True)
class GraphReport(Report):
    JSON_KEYS = ("nodes", "starts", "hosts", "names")

    nodes: list[GraphNode]
    starts: list[str]  # the nodes that `--from` or `--impact` means
    hosts: list[str] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)
    hints: list[str] = field(default_factory=list)  # notes for the table only
    reports: list[DependencyReport] = field(default_factory=list)  # what it was joined from, for a web page's evidence
