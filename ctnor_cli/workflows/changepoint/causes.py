"""One step along the map: the row of which another is a consequence."""

from collections.abc import Iterable

from ctnor_cli.report.report import Row, about_own_replies
from ctnor_cli.report.results.changes import DELAY_CHANGES, FAILURE_CHANGES, FEWER, MORE, about_calls
from ctnor_cli.trace.host import REPLY
from ctnor_cli.workflows.changepoint.change_map import Map
from ctnor_cli.workflows.changepoint.symptoms import (
    MOSTLY,
    PARTLY,
    callee,
    failed_more,
    gained,
    own_share,
    rise,
    surest,
    way,
)
from ctnor_cli.workflows.changepoint.weight_causes import cause_of_weight


def cause_of(row: Row, known: Map) -> Row | None:
    if not about_calls(row):
        return _cause_of_delay(row, known) if row["change"] in DELAY_CHANGES else cause_of_weight(row, known)
    if row["change"] in FAILURE_CHANGES:
        if about_own_replies(row):  # A service may pass its backend's failures on, as errors or by not answering.
            return surest(known.calls_for(row), row["change"]) if row["failure"] in ("5xx", "unanswered") else None
        return surest(known.replies(row), row["change"])
    if about_own_replies(row):
        return _cause_of_wait(row, known)
    if own_share(row) >= MOSTLY:
        return None
    further = known.calls[row["output_remote"]]
    return _largest(known.replies(row), way(row)) or _largest(further, way(row), gained(row))


def _cause_of_wait(row: Row, known: Map) -> Row | None:
    weights = known.weights(row)
    calls = [call for call in known.calls_for(row) if _may_wait(row, call, weights.get(callee(call), 0))]
    # A call that fails has no end, so the wait for it, and for its retry, looks like work.
    frequent = [
        call
        for call in calls + known.called[row["host"]]
        if call["change"] == FAILURE_CHANGES[way(row) < 0]
        and failed_more(call) * weights.get(callee(call), 1) >= MOSTLY * (1 - row["duration_percentile"] / 100)
    ]
    failures = surest(frequent, *FAILURE_CHANGES)
    if own_share(row) >= MOSTLY and known.added_wait(row, calls) * way(row) < MOSTLY * abs(rise(row)):
        return failures
    chained = [pair for pair in known.pairs[row["host"]] if pair["input_role"] == REPLY and weights.get(callee(pair))]
    number = surest(known.made_for(row) + chained, *(MORE if way(row) > 0 else FEWER))
    # A significant change in the number of calls comes before one in their duration that may be chance.
    timed = [call for call in calls if call["changed"] or not number]
    return (
        _largest(timed, way(row), gained(row))
        or failures
        or number
        or surest(calls, "failing")
        or _largest(calls, way(row))
    )


def _may_wait(row: Row, call: Row, weight: float) -> bool:
    """Requests do not wait for a call that used to outlast them by far."""
    share = 0 if call["output_endpoint"] else min(weight, 1)
    return share * (call["duration_mean_before_s"] or 0) <= 2 * row["duration_mean_before_s"]


def _cause_of_delay(row: Row, known: Map) -> Row | None:
    """A call starts later when its request has had to wait for other calls, or for its own host."""
    direction, calls = (1 if row["change"] == "slower" else -1), known.calls_for(row)
    replies = [each for each in known.served[row["host"]] if each["input_service"] == row["input_service"]]
    return (
        _largest((each for each in replies if each["input_endpoint"] == row["input_endpoint"]), direction)
        or _largest(calls, direction)
        or surest(calls, *FAILURE_CHANGES)
        or surest(known.made_for(row), *MORE, *FEWER)
        or _largest(replies, direction)
    )


def _largest(rows: Iterable[Row], direction: int, to_explain: float = 0) -> Row | None:
    """The row whose calls gained or lost the most time in all, if that is a fair part of what is to be explained."""
    times = [(direction * gained(row), row) for row in rows if way(row) == direction]
    time, row = max(times, key=lambda item: item[0], default=(0, None))
    return row if time >= PARTLY * abs(to_explain) else None
