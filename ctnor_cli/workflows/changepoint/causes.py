"""One step along the map: the row of which another is a consequence."""

from collections.abc import Iterable

from ctnor_cli.report.report import Row, about_own_replies
from ctnor_cli.report.results.changes import about_calls
from ctnor_cli.report.wording import DELAY_CHANGES
from ctnor_cli.trace.host import REQUEST
from ctnor_cli.workflows.changepoint.symptoms import (
    FAILURE_CHANGES,
    FEWER,
    MORE,
    Map,
    callee,
    calls_moved,
    failed_more,
    gained,
    own_share,
    rise,
    way,
)

MOSTLY, PARTLY = 0.5, 0.1  # shares of a change in duration
COMMENSURATE = 0.75  # of a caller's requests that were cut short: how many a callee must account for


def cause_of(row: Row, known: Map) -> Row | None:
    if not about_calls(row):
        return _cause_of_delay(row, known) if row["change"] in DELAY_CHANGES else _cause_of_weight(row, known)
    if row["change"] in FAILURE_CHANGES:
        if about_own_replies(row):  # A service may pass its backend's failures on, as errors or by not answering.
            return _first(_calls_for(row, known), row["change"]) if row["failure"] in ("5xx", "unanswered") else None
        return _first(known.replies(row), row["change"])
    if about_own_replies(row):
        return _cause_of_wait(row, known)
    if own_share(row) >= MOSTLY:
        return None
    further = known.calls[row["output_remote"]]
    return _largest(known.replies(row), way(row)) or _largest(further, way(row), gained(row))


def _cause_of_wait(row: Row, known: Map) -> Row | None:
    weights = known.weights(row)
    calls = [call for call in _calls_for(row, known) if _may_wait(row, call, weights.get(callee(call), 0))]
    # A call that fails has no end, so the wait for it, and for its retry, looks like work.
    frequent = [
        call
        for call in calls + known.called[row["host"]]
        if call["change"] == FAILURE_CHANGES[way(row) < 0]
        and failed_more(call) * weights.get(callee(call), 1) >= MOSTLY * (1 - row["duration_percentile"] / 100)
    ]
    failures = _first(frequent, *FAILURE_CHANGES)
    if own_share(row) >= MOSTLY and known.added_wait(row, calls) * way(row) < MOSTLY * abs(rise(row)):
        return failures
    return (
        _largest(calls, way(row), gained(row))
        or failures
        or _first(known.made_for(row), *(MORE if way(row) > 0 else FEWER))
        or _first(calls, "failing")
        or _largest(calls, way(row))
    )


def _may_wait(row: Row, call: Row, weight: float) -> bool:
    """Requests do not wait for a call that used to outlast them by far."""
    share = 0 if call["output_endpoint"] else min(weight, 1)
    return share * (call["duration_mean_before_s"] or 0) <= 2 * row["duration_mean_before_s"]


def _cause_of_weight(row: Row, known: Map) -> Row | None:
    """Calls are retried or given up when they fail. A request stops short when a callee does, and resumes with it."""
    own = [call for call in known.calls[row["host"]] if callee(call) == callee(row)]
    changes, failures = (FEWER, "failing") if row["change"] in FEWER else (MORE, "recovered")
    called = {callee(pair) for pair in known.made_for(row) if pair["change"] not in ("added", "dropped", "untestable")}
    further = [
        pair
        for host in sorted({host for host, _ in called} - {row["host"]})
        for pair in known.pairs[host]
        if (host, pair["input_service"]) in called and pair["change"] in changes
    ]
    # A callee can cut short only the requests that call it.
    weights, touched = known.weights(row), min(max(row["weight_before"], row["weight_after"]), 1) * _moved(row)
    alike = (
        pair
        for pair in further
        if min(weights[pair["host"], pair["input_service"]], 1) * _moved(pair) >= COMMENSURATE * touched
        and not _new_mix(pair, known)
    )
    return (
        _first(own, *FAILURE_CHANGES)
        or _first(_calls_for(row, known), failures)
        or _new_mix(row, known)
        or _first(alike, *changes)
    )


def _new_mix(row: Row, known: Map) -> Row | None:
    """The change in a caller that explains a port's weights by giving it other requests to serve.

    The signs are calls that rise while others fall, a kind of request that came or went, and dilution.
    """
    if row["input_endpoint"] or row["input_role"] != REQUEST:
        return None
    sent, pairs = known.sent[row["host"], row["input_service"]], known.made_for(row)
    requests = sum(calls_moved(pair) for pair in sent if pair["change"] in MORE + FEWER)
    if requests * max(row["weight_before"], row["weight_after"], 1) < MOSTLY * calls_moved(row):
        return None  # too few to account for it
    if _first(pairs, *MORE) and _first(pairs, *FEWER):
        return _first(sent, *MORE, *FEWER)
    return _first(sent, "added", "dropped", "increased" if row["change"] in FEWER else "decreased")


def _moved(pair: Row) -> float:
    """The share of its calls that is in one period only."""
    smaller, larger = sorted([pair["weight_before"], pair["weight_after"]])
    return 1 - smaller / larger


def _cause_of_delay(row: Row, known: Map) -> Row | None:
    """A call starts later when its request has had to wait for other calls, or for its own host."""
    direction, calls = (1 if row["change"] == "slower" else -1), _calls_for(row, known)
    replies = [each for each in known.served[row["host"]] if each["input_service"] == row["input_service"]]
    return (
        _largest((each for each in replies if each["input_endpoint"] == row["input_endpoint"]), direction)
        or _largest(calls, direction)
        or _first(calls, *FAILURE_CHANGES)
        or _first(known.made_for(row), *MORE, *FEWER)
        or _largest(replies, direction)
    )


def _calls_for(row: Row, known: Map) -> list[Row]:
    """The rows about the calls that a row's requests make; where those are unknown, about all its host's calls."""
    weights = known.weights(row)
    return [call for call in known.calls[row["host"]] if not weights or weights.get(callee(call))]


def _first(rows: Iterable[Row], *changes: str) -> Row | None:
    return min((row for row in rows if row["change"] in changes), key=lambda row: row["p_value"], default=None)


def _largest(rows: Iterable[Row], direction: int, to_explain: float = 0) -> Row | None:
    """The row whose calls gained or lost the most time in all, if that is a fair part of what is to be explained."""
    times = [(direction * gained(row), row) for row in rows if way(row) == direction]
    time, row = max(times, key=lambda item: item[0], default=(0, None))
    return row if time >= PARTLY * abs(to_explain) else None
