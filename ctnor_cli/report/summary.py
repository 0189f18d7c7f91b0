"""The closing sentences that the terminal and the web page both show."""

from collections import Counter
from collections.abc import Sequence

from ctnor_cli.report.report import Report, Row
from ctnor_cli.report.results.changes import ChangeReport
from ctnor_cli.report.results.dependencies import DependencyReport, Placebo
from ctnor_cli.report.results.graph import GraphReport
from ctnor_cli.report.services import service_at
from ctnor_cli.report.text import counted, duration_text, listed
from ctnor_cli.report.wording import change_text
from ctnor_cli.trace.host import REQUEST
from ctnor_cli.trace.visibility import VISIBLE

TELLING_TESTS = 20


def _observed(spans: Sequence[Sequence[str]]) -> str:
    return duration_text(sum(float(stop) - float(start) for start, stop in spans))


def _at_rate(report: Report) -> str:
    fdr = report.settings.get("fdr")
    return f", at a false discovery rate of {100 * fdr:g}%" if fdr else ""


def dependency_summary(report: DependencyReport, found: Sequence[Row]) -> str:
    """`found` are the dependencies that the reader is shown."""
    text = "No dependency found"
    if found:
        text = (
            f"{counted(len(found), 'dependency', 'dependencies')} on {counted(len({r['host'] for r in found}), 'host')}"
        )
    if spans := report.spans:
        text += f" in {_observed(spans)} of traffic"
    if tests := report.hypotheses:
        text += f", from {counted(tests, 'test')}"
    return f"{text}{_at_rate(report)}."


def undecided_notes(report: DependencyReport) -> list[str]:
    """For the formats that do not list the undecided pairs."""
    count = counted(len(report.undecided), "pair")
    return [f"Undecided between rival causes: {count}; see `rival` in `ctnor deps --all`."] * bool(report.undecided)


def endpoint_hints(report: DependencyReport) -> list[str]:
    """For a person only: as a note, it would be mailed from cron on every run."""
    served = dict.fromkeys((row["host"], row["input_service"]) for row in report.rows if row["input_role"] == REQUEST)
    visible = [service_at(host, port) for host, port in served if report.visibility.get(host, {}).get(port) == VISIBLE]
    if not visible or report.settings.get("by") == "endpoint":
        return []
    return [f"Endpoints are visible on {listed(visible, 2)}; see --by endpoint."]


def change_summary(report: ChangeReport) -> str:
    kinds = Counter(row["change"] for row in report.rows if row["changed"])
    text = "No change found"
    if kinds:
        parts = ", ".join(f"{count:,} {change_text(kind)}" for kind, count in sorted(kinds.items()))
        text = f"{counted(kinds.total(), 'change')} ({parts})"
    spans = report.spans
    if spans["before"] and spans["after"]:
        before, after = _observed(spans["before"]), _observed(spans["after"])
        text += (
            f" within {before}" if spans["before"] == spans["after"] else f" between {before} before and {after} after"
        )
    return f"{text}{_at_rate(report)}."


def graph_summary(report: GraphReport) -> str:
    others = [node for node in report.nodes if node["id"] not in report.starts]
    what, edges = counted(len({node["service"] for node in others}), "service"), counted(len(report.rows), "edge")
    if endpoints := sum(bool(node["endpoint"]) for node in others):
        what += f" ({counted(endpoints, 'endpoint')})"
    if not report.starts:
        return f"{what} and {edges}."
    if wanted := report.settings.get("impact"):
        return f"{wanted} is needed by {what}, over {edges}."
    return f"{report.settings['from']} needs {what}, over {edges}."


def placebo_summary(placebo: Placebo) -> str:
    if not placebo["tests"]:
        return "Placebo: there was nothing to test."
    verdict = "The p-values hold here." if placebo["holds"] else "The p-values do NOT hold here: doubt the weaker rows."
    if placebo["holds"] and placebo["tests"] < TELLING_TESTS:
        verdict = "That is too few tests to tell whether the p-values hold."
    if in_step := placebo.get("in_step"):
        verdict = (
            f"Shifted by its own period, the input of {counted(in_step, 'undecided pair')} fits as well. {verdict}"
        )
    return (
        f"Placebo: with the inputs shifted in time, so that none is a cause, {placebo['false_discoveries']:,} of "
        f"{counted(placebo['tests'], 'test')} would have been listed. {verdict}"
    )
