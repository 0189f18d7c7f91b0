"""Ranking the places where a report's changes began."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import Row, about_own_replies
from ctnor_cli.report.results.changes import FAILURE_CHANGES, FEWER, MORE, ChangeReport, Suspect, about_calls
from ctnor_cli.workflows.changepoint.change_map import Map
from ctnor_cli.workflows.changepoint.origins import origins
from ctnor_cli.workflows.changepoint.sentences import summary
from ctnor_cli.workflows.changepoint.symptoms import calls_moved, failed_more, gained, own_share

# From the worst kind of change to the mildest. Within a tier, the larger share of the traffic comes first.
TIERS = (("failing",), ("takes_longer", *FEWER), MORE, ("recovered",), ("takes_less",), ("slower",), ("faster",))

Changes = TypeVar("Changes", bound=ChangeReport)
Key = tuple[str, str]  # a host and a kind of change


def with_suspects(report: Changes, unlisted: Sequence[Row] = ()) -> Changes:
    """`report` with its suspects, and each changed row with its own. Unchanged rows show how far a change reaches."""
    changed = [row for row in report.rows if row["changed"]]
    known = Map([*report.rows, *unlisted] if changed else [])
    ends: dict[Key, dict[int, Row]] = defaultdict(dict)
    symptoms: dict[Key, list[Row]] = defaultdict(list)
    key_of: dict[int, Key] = {}
    for row, origin in zip(changed, origins(changed, known), strict=True):
        key = key_of[id(row)] = origin.host, origin.change
        ends[key][id(origin.row)] = origin.row
        symptoms[key].append(row)

    labels, whole = Labels.of(report), _longest_wait(known)
    shares = {key: _share(key, list(rows.values()), known, whole) for key, rows in ends.items()}
    # Requests that time out make fewer calls, so a host's missing calls come after whatever makes it wait.
    if slowest := max((key for key in ends if key[1] == "takes_longer"), key=shares.__getitem__, default=None):
        waiting = {slowest[0], *(row["host"] for row in symptoms[slowest])}
        for key in {(host, change) for host in waiting for change in FEWER} & shares.keys():
            shares[key] = min(shares[key], shares[slowest])
    ranked = sorted(ends, key=lambda key: (_tier(key[1]), -shares[key], key[1] in FEWER, key))
    suspects = [
        Suspect(host=key[0], change=key[1], summary=summary(*key, [*ends[key].values()], symptoms[key], known, labels))
        for key in ranked
    ]
    columns = ("suspect", "suspect_change")
    rows = [row | dict(zip(columns, key_of.get(id(row), (None, None)), strict=True)) for row in report.rows]
    return replace(report, rows=rows, suspects=suspects)


def _tier(change: str) -> int:
    return next(tier for tier, changes in enumerate(TIERS) if change in changes)


def _longest_wait(known: Map) -> float:
    """The seconds of all the requests to the host that is waited for longest, which is the application's front."""
    groups = [*known.served.values(), *known.called.values()]
    return max((sum(map(_seconds, _once(rows))) for rows in groups), default=0)


def _seconds(row: Row) -> float:
    return (row["duration_mean_after_s"] or 0) * row["input_events_after"]


def _once(rows: list[Row]) -> list[Row]:
    """A row about a whole service repeats the calls of its endpoints."""
    return [row for row in rows if row["input_endpoint"] or row["output_endpoint"]] or rows


def _share(key: Key, ends: list[Row], known: Map, whole: float) -> float:
    """The share that is amiss: of the calls to it, of the time that requests take, or of the calls that it makes."""
    host, change = key
    if change in FAILURE_CHANGES:
        return max(map(failed_more, ends))
    if about_calls(ends[0]):
        return sum(abs(gained(row)) * _own(row) for row in ends) / max(whole, 1e-9)
    if replies := [row for row in ends if row["host"] != host]:  # of its replies, that callers now treat otherwise
        return max(abs(row["weight_after"] - row["weight_before"]) for row in replies)
    calls = [
        max(row["weight_before"] or 0, row["weight_after"] or 0) * row["input_events_after"]
        for row in known.pairs[host]
    ]
    return sum(map(calls_moved, ends)) / max(sum(calls), 1e-9)


def _own(row: Row) -> float:
    """Where the way ends at a callee, all that its callers lost is its own."""
    return min(max(own_share(row), 0), 1) if about_own_replies(row) else 1
