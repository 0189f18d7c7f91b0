"""Following a change along the map to where it began."""

from collections.abc import Iterable
from functools import cache, partial
from typing import NamedTuple

from ctnor_cli.report.report import Row, about_own_replies
from ctnor_cli.report.results.changes import about_calls
from ctnor_cli.trace.host import EVERY_REMOTE
from ctnor_cli.workflows.changepoint.causes import cause_of
from ctnor_cli.workflows.changepoint.change_map import Map
from ctnor_cli.workflows.changepoint.symptoms import MOSTLY, PARTLY, own_share, way


class Origin(NamedTuple):
    host: str
    change: str
    row: Row  # the last one on the way there


def origins(rows: Iterable[Row], known: Map) -> list[Origin]:
    found, slow_links = [], cache(partial(_slow_links, known))
    causes: dict[int, Row | None] = {}

    def cause_once(row: Row) -> Row | None:
        if id(row) not in causes:
            causes[id(row)] = cause_of(row, known)
        return causes[id(row)]

    for first in rows:
        row, passed = first, {id(first)}
        while (cause := cause_once(row)) and id(cause) not in passed:
            row = cause
            passed.add(id(row))
        host, change = row["host"], row["change"]
        if way(row):
            change = "takes_longer" if way(row) > 0 else "takes_less"
        if about_calls(row) and not about_own_replies(row) and row["output_remote"] != EVERY_REMOTE:
            # A link has two ends. The caller is at fault if it is what the slow links have in common.
            (slow, links), (others, _) = slow_links(host, way(row)), slow_links(row["output_remote"], way(row))
            if not (way(row) and own_share(row) >= MOSTLY and slow > others and slow >= links / 2):
                host = row["output_remote"]
        if known.is_common(row):
            host = row["input_remote"]
        found.append(Origin(host, change, row))
    return found


def _slow_links(known: Map, host: str, direction: int) -> tuple[int, int]:
    """With how many peers time is lost between the two ends, and how many there are. Its own work counts as one."""
    peers = [(row["output_remote"], row) for row in known.calls[host]]
    peers += [(row["host"], row) for row in known.called[host] + known.served[host]]
    slow = {peer for peer, row in peers if way(row) == direction != 0 and own_share(row) >= PARTLY}
    return len(slow), len({peer for peer, _ in peers})
