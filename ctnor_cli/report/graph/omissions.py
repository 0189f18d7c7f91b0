"""Notes on what a map leaves out, or may get wrong."""

from collections.abc import Sequence

from ctnor_cli.report.graph.service_map import source_of
from ctnor_cli.report.report import Report, Row
from ctnor_cli.report.results.dependencies import DependencyReport
from ctnor_cli.report.results.graph import GraphReport
from ctnor_cli.report.services import network, service_at
from ctnor_cli.report.text import counted, listed
from ctnor_cli.trace.host import PUSH, REPLY


def omissions(reports: Sequence[DependencyReport], graph: GraphReport) -> list[str]:
    """With `--from` or `--impact`, only the rows count that would have been part of the answer."""
    shown = {member for node in graph.nodes for member in node["members"]}
    services = shown | {
        member.removesuffix(f" {node['endpoint']}") for node in graph.nodes for member in node["members"]
    }
    upstream = graph.settings["impact"] is not None

    def matters(row: Row) -> bool:
        if upstream:
            return service_at(row["output_remote"], row["output_service"]) in services
        return not graph.starts or source_of(row).id in shown

    notes = []
    rows = [row for report in reports for row in report.rows if row["dependent"]]
    if not graph.settings["replies"] and (count := sum(row["input_role"] == REPLY and matters(row) for row in rows)):
        what = counted(count, "dependency", "dependencies")
        notes.append(f"Left out: {what} on replies, which belong to no served service; see --replies.")
    undecided = [row for report in reports for row in report.undecided if matters(row)]
    if count := sum(graph.settings["replies"] or row["input_role"] != REPLY for row in undecided):
        notes.append(f"Left out: {counted(count, 'undecided pair')}; `ctnor deps` names the rival causes.")
    pushes = [row for row in rows if upstream and row["input_role"] == PUSH]
    if listeners := {r["host"] for r in pushes if service_at(r["input_remote"], r["input_service"]) in services}:
        notes.append(f"Not followed: these services also push messages to {listed(sorted(listeners))}.")
    if sum(any(map(_is_loopback, _addresses(report))) for report in reports) > 1:
        notes.append(
            "Several reports hold loopback addresses, which the map takes for one host. "
            "If they come from different machines, make them with --same-host."
        )
    return notes


def _addresses(report: Report) -> set[str]:
    return {row[column] for row in report.rows for column in ("host", "output_remote")}


def _is_loopback(address: str) -> bool:
    return (parsed := network(address)) is not None and parsed.is_loopback
