"""The fitted models that JSON and HTML reports carry."""

from typing import Any, TypedDict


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
    input_endpoint: str | None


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
