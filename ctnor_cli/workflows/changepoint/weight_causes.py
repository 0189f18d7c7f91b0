"""One step along the map from a change in the number of calls."""

from ctnor_cli.report.report import Row
from ctnor_cli.report.results.changes import FAILURE_CHANGES, FEWER, MORE
from ctnor_cli.trace.host import REPLY, REQUEST
from ctnor_cli.workflows.changepoint.change_map import Map
from ctnor_cli.workflows.changepoint.symptoms import MOSTLY, callee, calls_moved, replier, surest

COMMENSURATE = 0.75  # of a caller's requests that were cut short: how many a callee must account for


def cause_of_weight(row: Row, known: Map) -> Row | None:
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
        surest(own, *FAILURE_CHANGES)
        or surest(known.calls_for(row), failures)
        or _new_mix(row, known)
        or surest(alike, *changes)
        or surest(_at_replies(row, known, COMMENSURATE * touched), *changes)
    )


def _at_replies(row: Row, known: Map, least: float) -> list[Row]:
    """Requests may end at replies that also end another host's; and a reply may come from a request cut short."""
    if row["input_role"] != REPLY:
        weights = known.weights(row)
        return [
            pair
            for pair in known.pairs[row["host"]]
            if known.is_common(pair) and weights.get(replier(pair), 0) >= least
        ]
    remote, service = replier(row)
    return [
        pair
        for pair in known.pairs[remote]
        if pair["input_service"] == service and pair["change"] in MORE + FEWER and _moved(pair) >= least
    ]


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
    if surest(pairs, *MORE) and surest(pairs, *FEWER):
        return surest(sent, *MORE, *FEWER)
    return surest(sent, "added", "dropped", "increased" if row["change"] in FEWER else "decreased")


def _moved(pair: Row) -> float:
    """The share of its calls that is in one period only."""
    smaller, larger = sorted([pair["weight_before"], pair["weight_after"]])
    return 1 - smaller / larger
