"""The result of `changepoint` and `monitor`."""

from dataclasses import dataclass, field
from typing import ClassVar, TypedDict

from ctnor_cli.report.report import KEY_COLUMNS, NAME_COLUMNS, HostReport, Spans

CHANGE_COLUMNS = (
    *KEY_COLUMNS,
    *("change", "weight_before", "weight_after", "delay_median_before_s", "delay_median_after_s"),
    *("statistic", "p_value", "q_value", "changed"),
    *("weight_before_low", "weight_before_high", "weight_after_low", "weight_after_high"),
    *("input_events_before", "input_events_after", "change_time", "rival"),
    *NAME_COLUMNS,
    "input_endpoint",
)


class Suspect(TypedDict):
    """Where a change began."""

    host: str  # which may be a callee that was not captured
    change: str
    summary: str  # a sentence or two for a person


class Periods(TypedDict):
    before: Spans
    after: Spans


@dataclass(frozen=True, kw_only=True)
class ChangeReport(HostReport):
    JSON_KEYS: ClassVar[tuple[str, ...]] = ("hosts", "hypotheses", "models", "spans", "names", "suspects")

    spans: Periods = field(default_factory=lambda: Periods(before=[], after=[]))
    suspects: list[Suspect] = field(default_factory=list)  # the likeliest cause of trouble first


@dataclass(frozen=True, kw_only=True)
class MonitorReport(ChangeReport):
    JSON_KEYS = ("captures", "learning", "hosts", "hypotheses", "spans", "models", "names", "suspects")

    captures: list[str] = field(default_factory=list)  # the files that this run took in
    learning: bool = False  # They only made the first baseline.
