"""What the connection that a call takes says about who made it."""

import numpy as np

from ctnor_cli.model.arrays import Floats, sum_by
from ctnor_cli.trace.arrays import Column, Integers, Mask

# A call takes a new or unknown connection, that of the latest call with its mark, an older one, or one that seems to
# be a single request's. For a request that did not make the previous call on it, the last two become the next number.
NEW, LATEST, OLDER, FOREIGN, PRIVATE, STOLEN = range(6)
CHOICES = 6


def mark_choices(calls: Column, connection: Column, opens: Mask, requests: Column, window: float) -> None:
    """Fill in each call's `choice`, `follower`, `contested` and `closes`. `connection` is 0 where it is unknown."""
    mark, on_connection, with_mark = calls["mark"], _previous(connection), _previous(calls["mark"])
    new = (connection == 0) | opens | (on_connection < 0)
    latest = (with_mark >= 0) & (connection[with_mark] == connection)
    closes = _private_until(calls, connection, new, requests, window)
    choice = np.select([new, closes > 0, latest], [NEW, PRIVATE, LATEST], OLDER)
    calls["closes"] = np.where(new & (closes > calls["time"]), closes, 0)
    followers = np.flatnonzero(choice >= OLDER)
    calls["choice"], calls["follower"] = choice, -1
    calls["follower"][on_connection[followers]] = followers
    calls["contested"] = (np.bincount(mark, choice == OLDER) + np.bincount(mark, choice == NEW) > 1)[mark]
    calls["contested"] &= (np.bincount(mark, choice == LATEST) > 0)[mark]


def _previous(label: Column) -> Integers:
    """For each place, the one before with the same label, or -1."""
    order, previous = np.argsort(label, kind="stable"), np.full(len(label), -1)
    same = label[order[1:]] == label[order[:-1]]
    previous[order[1:][same]] = order[:-1][same]
    return previous


def _private_until(calls: Column, connection: Column, new: Mask, requests: Column, window: float) -> Floats:
    """For each call on a private connection, the time of the last call on it; else 0.

    A connection is taken for private if it is brief, and most with its mark live and die with a request, as in PHP.
    """
    order = np.argsort(connection, kind="stable")
    firsts = np.flatnonzero(new[order])
    lasts = np.append(firsts[1:], len(calls)) - 1
    opened, halfway, closed = (calls["time"][order[places]] for places in (firsts, (firsts + lasts + 1) // 2, lasts))
    busy_until = np.append(0, np.maximum.accumulate(requests["end"]))[
        np.searchsorted(requests["time"], opened, "right")
    ]
    brief, mark = closed <= np.maximum(busy_until, opened) + window, calls["mark"][order[firsts]]
    votes = sum_by(mark, ((brief & (halfway <= busy_until)) - 0.5) * (lasts > firsts))
    until = np.empty(len(calls))
    until[order] = np.repeat(closed * (brief & (votes[mark] > 0)), lasts + 1 - firsts)
    return until
