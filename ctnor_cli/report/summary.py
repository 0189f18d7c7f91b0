"""The closing sentences that the terminal and the web page both show."""

from collections import Counter
from collections.abc import Sequence

from ctnor_cli.report.report import Report, Row
from ctnor_cli.report.results.changes import ChangeReport
from ctnor_cli.report.results.dependencies import DependencyReport, Placebo
from ctnor_cli.report.results.graph import GraphReport
from ctnor_cli.report.text import counted, duration_text
from ctnor_cli.report.wording import DELAY_CHANGES, change_text, input_text, interval_text, rival_text  # noqa: F401

TELLING_TESTS = 20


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


def median_delay(rows: Sequence[Row]) -> float | None:
    """The median of the rows' medians, each weighted by its calls."""
    delays = sorted((row["delay_median_s"], row["caused"]) for row in rows if row["delay_median_s"] is not None)
    remaining = sum(calls for _, calls in delays) / 2
    for delay, calls in delays:
        remaining -= calls
        if remaining <= 0:
            return delay
    return None
