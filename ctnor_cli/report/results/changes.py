"""The result of `changepoint` and `monitor`."""

from dataclasses import dataclass, field
from typing import ClassVar, TypedDict

from ctnor_cli.report.report import ANY, KEY_COLUMNS, NAME_COLUMNS, HostReport, Row, Spans

PERIODS = ("before", "after")
MORE, FEWER = ("added", "increased"), ("dropped", "decreased")
DELAY_CHANGES = ("slower", "faster")
FAILURE_CHANGES = ("failing", "recovered")
CALL_CHANGES = ("takes_longer", "takes_less", *FAILURE_CHANGES)

CHANGE_COLUMNS = (
    *KEY_COLUMNS,
    *("change", "weight_before", "weight_after", "delay_median_before_s", "delay_median_after_s"),
    *("statistic", "p_value", "q_value", "changed"),
    *("weight_before_low", "weight_before_high", "weight_after_low", "weight_after_high"),
    *("input_events_before", "input_events_after", "change_time", "rival"),
    *NAME_COLUMNS,
    *("input_endpoint", "output_endpoint", "duration_percentile", "duration_before_s", "duration_after_s"),
    *("duration_mean_before_s", "duration_mean_after_s", "own_time_before_s", "own_time_after_s"),
    *("failed_share_before", "failed_share_after", "failure", "suspect", "suspect_change"),
)


def about_calls(row: Row) -> bool:
    """Whether a row is about how long calls take or how often they fail, rather than about what causes them."""
    return bool(row["input_role"] == ANY)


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
    warnings: list[str] = field(default_factory=list)  # for stderr, also when nothing changed
    # The keys and `change` of calls that are much worse than they were even at the end of the earlier period.
    further_steps: list[Row] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class MonitorReport(ChangeReport):
    JSON_KEYS = ("captures", "learning", "hosts", "hypotheses", "spans", "models", "names", "suspects")

    captures: list[str] = field(default_factory=list)  # the files that this run took in
    learning: bool = False  # They only made the first baseline.
