"""Calls that only wait for a message. An empty one is no event, and one that brings something is a push at its end."""

import numpy as np

from ctnor_cli.calls import contents as C
from ctnor_cli.calls.ports import BROKER_PORTS
from ctnor_cli.calls.records import WAITING
from ctnor_cli.calls.segments import MILLISECOND
from ctnor_cli.calls.sequences import LARGEST_HEARTBEAT
from ctnor_cli.trace.arrays import Column, Integers, Mask
from ctnor_cli.trace.outcomes import ANSWERED
from ctnor_cli.trace.trace import PUSHED

SHORTEST_TIMEOUT = 90 * MILLISECOND
FEWEST_POLLS = 3
TOLERANCE = 0.1  # of the timeout: for its jitter, and for the pause before the next poll. Also of an empty size.


def settle_polls(bursts: Column, connections: Column, calls: Column, port: Integers) -> None:
    """Change polls in place; an empty one is `seen` as nothing. `port` is each connection's server's."""
    took, connection = calls["end"] - calls["time"], calls["connection"]
    slow = np.flatnonzero(took[:-1] >= SHORTEST_TIMEOUT)
    renewed = connection[slow + 1] == connection[slow]
    renewed &= np.abs(calls["time"][slow + 1] - calls["end"][slow]) <= TOLERANCE * took[slow]
    expired = np.zeros(len(calls), bool)
    expired[slow[renewed & (calls["outcome"][slow] == ANSWERED)]] = True
    declared = connections["asked"] & C.bits(C.POLL) != 0
    suspected = np.bincount(connection[expired], minlength=len(connections)) >= FEWEST_POLLS
    broker = np.isin(port, BROKER_PORTS) & (np.bincount(connection, minlength=len(connections)) > FEWEST_POLLS)
    for number in np.flatnonzero(declared | suspected | broker).tolist():
        rows = slice(*np.searchsorted(connection, np.array([number, number + 1], connection.dtype)))
        mine = calls[rows]
        empty = _timed_out(mine, expired[rows])
        if declared[number]:
            request = bursts[mine["row"]]
            polls = request["content"] == C.POLL
            empty |= mine["replied"] <= request["detail"]
        elif empty.any() and (broker[number] or _waits_for_news(mine, empty)):
            # Between its polls a consumer may acknowledge or commit, and gets short replies to that.
            polls = empty | (mine["replied"] > mine["replied"][empty].max()) | (mine["outcome"] == WAITING)
        elif broker[number] and _acknowledges(mine):
            polls = mine["asked"] <= LARGEST_HEARTBEAT
            empty = mine["replied"] <= mine["asked"]
        else:
            continue
        news = polls & ~empty & (mine["outcome"] == ANSWERED)
        mine["seen"][polls & np.isin(mine["outcome"], (ANSWERED, WAITING))] = 0
        mine["seen"][news], mine["time"][news], mine["label"][news] = PUSHED, mine["end"][news], 0


def _timed_out(calls: Column, expired: Mask) -> Mask:
    """The calls with the shortest of the slow replies, if those come after a fixed time that few calls exceed."""
    took = calls["end"] - calls["time"]
    if expired.sum() >= FEWEST_POLLS:
        empty = calls["replied"] <= (1 + TOLERANCE) * calls["replied"][expired].min()
        timeout = np.median(took[empty & expired])
        on_time = empty & (np.abs(took - timeout) <= TOLERANCE * timeout)
        if on_time.sum() >= max(FEWEST_POLLS, 0.8 * (empty & expired).sum(), 10 * (took > 1.5 * timeout).sum()):
            return on_time
    return np.zeros(len(calls), bool)


def _waits_for_news(calls: Column, empty: Mask) -> bool:
    """Whether the client is mostly waiting, and one question also gets longer replies at any earlier time."""
    took, asked = calls["end"] - calls["time"], calls["asked"]
    alike = (asked[empty].min() <= asked) & (asked <= asked[empty].max())
    news = alike & (calls["replied"] > calls["replied"][empty].max())
    # After an empty reply, a poller has nothing to do but to ask the same again.
    asks_again = alike[1:][empty[:-1]].mean() >= 1 - TOLERANCE
    if news.sum() < FEWEST_POLLS or not asks_again or 2 * took.sum() < calls["end"].max() - calls["time"][0]:
        return False
    early, late = np.percentile(took[news] / np.median(took[empty]), (10, 90))
    return bool(late - early > 2 * TOLERANCE and late < 1 + TOLERANCE)


def _acknowledges(calls: Column) -> bool:
    """Whether the client mostly answers the server, with a few bytes, and the server then takes its time."""
    short = (calls["asked"] <= LARGEST_HEARTBEAT) & (calls["replied"] > calls["asked"])
    prompt = calls["time"][1:] - calls["end"][:-1] < (calls["end"] - calls["time"])[1:]
    return bool((short[1:] & prompt).sum() >= max(FEWEST_POLLS, 0.7 * len(calls)))
