"""The result of a command, in the one form that every output format takes."""

from dataclasses import dataclass, field
from typing import Any, TypedDict

Row = dict[str, Any]

KEY_COLUMNS = ("host", "input_service", "input_remote", "input_role", "output_service", "output_remote")
NAME_COLUMNS = ("host_name", "input_name", "output_name")
DEPENDENCY_COLUMNS = (
    *KEY_COLUMNS,
    *("input_events", "output_events", "weight", "caused", "delay_median_s"),
    *("statistic", "p_value", "q_value", "dependent", "rival"),
    *NAME_COLUMNS,
)
CHANGE_COLUMNS = (
    *KEY_COLUMNS,
    *("change", "weight_before", "weight_after", "delay_median_before_s", "delay_median_after_s"),
    *("statistic", "p_value", "q_value", "changed"),
    *("weight_before_low", "weight_before_high", "weight_after_low", "weight_after_high"),
    *("input_events_before", "input_events_after", "change_time", "rival"),
    *NAME_COLUMNS,
)


def rival_name(service: str, remote: str, role: str) -> str:
    """An input as the `rival` column names it."""
    return f"{service} {role} from {remote}"


class Evidence(TypedDict):
    """A histogram of the delays from every event of an input to every later event of an output.

    `edges_s` is one longer than the others, starts at 0 and is log-spaced from there. `chance` is what the bins
    would hold if the input caused nothing, and `fitted` is what the model expects, chance included.
    """

    edges_s: list[float]
    observed: list[float]
    fitted: list[float]
    chance: list[float]


class Cause(TypedDict):
    """One input's part in one output."""

    input_service: str
    input_remote: str
    input_role: str
    share: float
    delay: dict[str, Any]  # `family`, `shared`, and the family's parameters
    evidence: Evidence


class OutputModel(TypedDict):
    """The fitted model of one output. The shares, those of `causes` included, add up to 1 when it has events."""

    host: str
    output_service: str
    output_remote: str
    period: str | None  # `before` or `after` in a report of changes
    events: int
    converged: bool
    leak_share: float
    autocorrelation_share: float
    other_inputs_share: float  # of the inputs that are not in `causes`
    causes: list[Cause]  # the listed and the undecided pairs


class Placebo(TypedDict):
    """The same tests on inputs that were shifted in time, so that none of them can be a cause."""

    tests: int
    p_values: list[float]  # those below 1, ascending; the other tests gave 1
    false_discoveries: int  # how many would have been listed
    share_below: dict[str, float]  # of all tests, by level: "0.05", "0.01", "0.001"
    holds: bool


@dataclass(frozen=True)
class Report:
    """Rows of plain Python values under `columns`. A value that is unknown is None, never NaN.

    `details` become further keys of the JSON object:

    - `hosts`: the addresses that were analysed, also those without rows;
    - `hypotheses`: how many tests the false discovery rate covers;
    - `spans`: the observed [start, stop] pairs as epoch-second strings; in a report of changes,
      {"before": [...], "after": [...]};
    - `models`: a list of `OutputModel`, when the format shows them;
    - `undecided`: rows that are not `dependent` because timing cannot tell them from their `rival`;
    - `placebo`: a `Placebo`, when one was run;
    - `names`: address to name, for the addresses in the rows.
    """

    kind: str  # the command's name
    columns: tuple[str, ...]
    rows: list[Row]
    settings: dict[str, Any] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # sentences for a person, such as why there are no rows
