"""The result of `ctnor traces`."""

from dataclasses import dataclass

from ctnor_cli.inference.parents.forest import Forest
from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import Report
from ctnor_cli.trace.arrays import Column, Integers, Mask

SURE = 0.9  # A link with a lower probability is drawn as uncertain.


@dataclass(frozen=True, kw_only=True)
class TraceReport(Report):
    """There may be millions of calls, so `rows` stays empty: `report.traces.rows` makes columns from the forest."""

    forest: Forest
    ids: Column  # two numbers for each span
    slowest: Integers | None  # the entries that were asked for, slowest first
    listed: Mask  # the spans of their traces, or all
    labels: Labels
