"""The result of `deps` and `bound`."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypedDict

from ctnor_cli.report.report import KEY_COLUMNS, NAME_COLUMNS, HostReport, Row, Spans

DEPENDENCY_COLUMNS = (
    *KEY_COLUMNS,
    *("input_events", "output_events", "weight", "caused", "delay_median_s"),
    *("statistic", "p_value", "q_value", "dependent", "rival"),
    *NAME_COLUMNS,
    "input_endpoint",
    *("duration_median_s", "failed_share", "output_period_s", "output_connections"),
    *("input_connections", "weight_per_connection"),
)


class OutputCalls(TypedDict):
    """All the calls of one output, whatever caused them."""

    host: str
    output_service: str
    output_remote: str
    output_events: int
    duration_median_s: float | None
    failed_share: float | None
    output_period_s: float | None  # if they are mostly those of the host's own timer
    output_connections: int | None  # if these are sessions: short-lived, with several calls each


class CalledEndpoints(TypedDict):
    """Where the calls of one dependency go."""

    host: str
    input_service: str
    input_remote: str
    input_role: str
    input_endpoint: str | None
    output_service: str
    output_remote: str
    shares: dict[str, float]  # by the callee's endpoint, which is "" where unknown


def weighted_median(medians: Iterable[tuple[float | None, float]]) -> float | None:
    """Of several groups' medians, each given with its number of calls. Those that are None do not count."""
    known = sorted((median, calls) for median, calls in medians if median is not None)
    remaining = sum(calls for _, calls in known) / 2
    for median, calls in known:
        remaining -= calls
        if remaining <= 0:
            return median
    return None


class Placebo(TypedDict):
    """The same tests on inputs that were shifted in time, so that none of them can be a cause."""

    tests: int
    p_values: list[float]  # those below 1, ascending; the other tests gave 1
    false_discoveries: int  # how many would have been listed
    share_below: dict[str, float]  # of all tests, by level: "0.05", "0.01", "0.001"
    holds: bool
    in_step: int  # real pairs whose input fits as well when it is moved by its period; absent from older reports


@dataclass(frozen=True, kw_only=True)
class DependencyReport(HostReport):
    JSON_KEYS = (
        "hosts",
        "hypotheses",
        "spans",
        "served",
        "placebo",
        "undecided",
        "models",
        "names",
        *("outputs", "served_endpoints", "served_connections", "visibility", "called_endpoints", "leaves"),
    )

    spans: Spans = field(default_factory=list)
    served: dict[str, dict[str, int]] = field(default_factory=dict)  # requests, by host and service
    placebo: Placebo | None = None
    undecided: list[Row] = field(default_factory=list)  # not `dependent`: timing cannot tell them from their `rival`
    outputs: list[OutputCalls] = field(default_factory=list)
    served_endpoints: dict[str, dict[str, dict[str, int]]] = field(default_factory=dict)  # `served`, by endpoint
    served_connections: dict[str, dict[str, int]] = field(default_factory=dict)  # of the services that work in sessions
    visibility: dict[str, dict[str, str]] = field(default_factory=dict)  # of endpoints, by host and service
    called_endpoints: list[CalledEndpoints] | None = None  # with `--by endpoint`
    leaves: list[str] | None = None  # for maps: the hosts that were watched, and called nothing
