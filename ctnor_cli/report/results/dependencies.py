"""The result of `deps` and `bound`."""

from dataclasses import dataclass, field
from typing import TypedDict

from ctnor_cli.report.report import KEY_COLUMNS, NAME_COLUMNS, HostReport, Row, Spans

DEPENDENCY_COLUMNS = (
    *KEY_COLUMNS,
    *("input_events", "output_events", "weight", "caused", "delay_median_s"),
    *("statistic", "p_value", "q_value", "dependent", "rival"),
    *NAME_COLUMNS,
    "input_endpoint",
)


class Placebo(TypedDict):
    """The same tests on inputs that were shifted in time, so that none of them can be a cause."""

    tests: int
    p_values: list[float]  # those below 1, ascending; the other tests gave 1
    false_discoveries: int  # how many would have been listed
    share_below: dict[str, float]  # of all tests, by level: "0.05", "0.01", "0.001"
    holds: bool


@dataclass(frozen=True, kw_only=True)
class DependencyReport(HostReport):
    JSON_KEYS = ("hosts", "hypotheses", "spans", "served", "placebo", "undecided", "models", "names")

    spans: Spans = field(default_factory=list)
    served: dict[str, dict[str, int]] = field(default_factory=dict)  # requests, by host and service
    placebo: Placebo | None = None
    undecided: list[Row] = field(default_factory=list)  # not `dependent`: timing cannot tell them from their `rival`
