"""The sentences and figures that the terminal and the web page both show."""

from collections import Counter
from collections.abc import Sequence

from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import Report, Row
from ctnor_cli.report.results.changes import ChangeReport
from ctnor_cli.report.results.dependencies import DependencyReport, Placebo
from ctnor_cli.report.results.graph import GraphReport
from ctnor_cli.report.services import endpoint
from ctnor_cli.report.text import clipped, counted, duration_text, ratio_text
from ctnor_cli.trace.host import EVERY_REMOTE

DELAY_CHANGES = ("slower", "faster")

TELLING_TESTS = 20


def with_name(key: str, name: str | None) -> str:
    return f"{key} ({clipped(name, 40)})" if name else key


def input_text(row: Row, labels: Labels) -> str:
    service, remote = row["input_service"], row["input_remote"]
    if row["input_role"] == "reply":
        return f"reply from {with_name(endpoint(remote, service), labels.called(remote, service))}"
    served = with_name(service, labels.served(row["host"], service))
    return served if remote == EVERY_REMOTE else f"{served} from {with_name(remote, labels.names.get(remote))}"


def output_key(row: Row) -> str:
    remote, service = row["output_remote"], row["output_service"]
    return service if remote == EVERY_REMOTE else endpoint(remote, service)


def output_text(row: Row, labels: Labels) -> str:
    return with_name(output_key(row), labels.called(row["output_remote"], row["output_service"]))


def rival_text(row: Row) -> str:
    service, is_reply, remote = row["rival"].partition(" reply from ")
    if is_reply:
        return f"reply from {service if remote == EVERY_REMOTE else endpoint(remote, service)}"
    return row["rival"].replace(" request from ", " from ").removesuffix(f" from {EVERY_REMOTE}")


def _observed(spans: Sequence[Sequence[str]]) -> str:
    return duration_text(sum(float(stop) - float(start) for start, stop in spans))


def _at_rate(report: Report) -> str:
    fdr = report.settings.get("fdr")
    return f", at a false discovery rate of {100 * fdr:g}%" if fdr else ""


def dependency_summary(report: DependencyReport) -> str:
    found = [row for row in report.rows if row["dependent"]]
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


def change_summary(report: ChangeReport) -> str:
    kinds = Counter(row["change"] for row in report.rows if row["changed"])
    text = "No change found"
    if kinds:
        parts = ", ".join(f"{count:,} {kind}" for kind, count in sorted(kinds.items()))
        text = f"{counted(kinds.total(), 'change')} ({parts})"
    spans = report.spans
    if spans["before"] and spans["after"]:
        before, after = _observed(spans["before"]), _observed(spans["after"])
        text += (
            f" within {before}" if spans["before"] == spans["after"] else f" between {before} before and {after} after"
        )
    return f"{text}{_at_rate(report)}."


def graph_summary(report: GraphReport) -> str:
    starts, nodes = report.starts, report.nodes
    edges, others = counted(len(report.rows), "edge"), len(nodes) - len(starts)
    if not starts:
        return f"{counted(len(nodes), 'service')} and {edges}."
    if wanted := report.settings.get("impact"):
        return f"{wanted} is needed by {counted(others, 'service')}, over {edges}."
    return f"{report.settings['from']} needs {counted(others, 'service')}, over {edges}."


def placebo_summary(placebo: Placebo) -> str:
    if not placebo["tests"]:
        return "Placebo: there was nothing to test."
    verdict = "The p-values hold here." if placebo["holds"] else "The p-values do NOT hold here: doubt the weaker rows."
    if placebo["holds"] and placebo["tests"] < TELLING_TESTS:
        verdict = "That is too few tests to tell whether the p-values hold."
    return (
        f"Placebo: with the inputs shifted in time, so that none is a cause, {placebo['false_discoveries']:,} of "
        f"{counted(placebo['tests'], 'test')} would have been listed. {verdict}"
    )


def interval_text(row: Row, period: str) -> str:
    low, high = row.get(f"weight_{period}_low"), row.get(f"weight_{period}_high")
    return "unknown" if low is None or high is None else f"[{ratio_text(low)}, {ratio_text(high)}]"


def median_delay(rows: Sequence[Row]) -> float | None:
    """The median of the rows' medians, each weighted by its calls."""
    delays = sorted((row["delay_median_s"], row["caused"]) for row in rows if row["delay_median_s"] is not None)
    remaining = sum(calls for _, calls in delays) / 2
    for delay, calls in delays:
        remaining -= calls
        if remaining <= 0:
            return delay
    return None
