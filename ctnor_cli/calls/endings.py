"""What the opening and the closing of a connection say about its calls."""

import numpy as np

from ctnor_cli.calls import contents as C
from ctnor_cli.calls.bursts import SIDE
from ctnor_cli.calls.ports import GREETING_PORTS
from ctnor_cli.calls.protocols.tls_handshake import CLEAR_ALERT, CLOSE_NOTIFY
from ctnor_cli.calls.records import CALL, WAITING
from ctnor_cli.calls.segments import MILLISECOND, SECOND
from ctnor_cli.calls.sequences import MISSED
from ctnor_cli.calls.services import Services
from ctnor_cli.trace.arrays import Column, Integers, Mask
from ctnor_cli.trace.outcomes import ANSWERED, REFUSED, RESET, UNANSWERED, UNKNOWN
from ctnor_cli.trace.trace import OUTPUT, SERVED, Trace

IDLE_OPEN = 5 * SECOND  # A connection that stays unused this long was not opened for its first request.
PATIENCE = 5 * SECOND  # the least that a call is given before it counts as unanswered
SHORTEST_WAIT = 20 * MILLISECOND  # A client that closes sooner than this wanted no reply.
LONGEST_GOODBYE = 48  # bytes of a QUIT, under TLS
_WANTS_REPLY = C.HTTP1 | C.bits(C.H2_HEADERS, C.TLS_HELLO)


class Closings:
    """For each of some bursts, the first FIN or reset that follows it on its connection."""

    def __init__(self, bursts: Column, connections: Column, rows: Integers) -> None:
        content = bursts["content"]
        closes = np.append(np.flatnonzero((content == C.CLOSE) | (content == C.ABORT)), len(bursts))
        row = closes[np.searchsorted(closes, rows)]
        self.closed = row < connections["stop"]
        close = bursts.take(row, mode="clip")
        self.time = close["time"]
        self.by_server = self.closed & (close["kind"] & SIDE == connections["server"])
        self.reset = self.by_server & (close["content"] == C.ABORT)
        self.missed = self.closed & (close["place"] & MISSED != 0)  # The capture lacks some payload.


def end_waiting(bursts: Column, connections: Column, calls: Column, services: Services) -> None:
    """Give an outcome to the calls that have no reply, where their connection tells."""
    waiting = np.flatnonzero((calls["outcome"] == WAITING) & (calls["seen"] != 0))
    if not len(waiting):
        return
    mine = calls[waiting]
    its = connections[mine["connection"]]
    closing = Closings(bursts, its, mine["row"])
    in_http = its["multiplexed"] | C.among(bursts["content"][mine["row"]], C.HTTP1)
    # A client that goes on sending is not waiting.
    alone = np.bincount(mine["connection"])[mine["connection"]] == 1
    wanted = in_http | (alone & services.answers[its["flow"]])
    leaves = closing.closed & ~in_http & (closing.time - mine["time"] < SHORTEST_WAIT)
    had_reply = (waiting > 0) & (calls["connection"][waiting - 1] == mine["connection"]) | ~its["opened"]
    is_quit = alone & had_reply & (mine["asked"] <= LONGEST_GOODBYE)
    goodbye = leaves & (~closing.by_server | (is_quit & (~closing.reset | (its["asked"] & C.bits(C.TLS_ALERT) != 0))))
    unknown = goodbye | closing.missed | ~(services.heard[its["flow"]] | closing.reset)
    calls["outcome"][waiting] = np.select(
        [unknown, closing.reset, ~wanted, closing.closed], [UNKNOWN, RESET, UNKNOWN, UNANSWERED], WAITING
    )


def open_first(bursts: Column, connections: Column, calls: Column) -> Mask:
    """Let the first call of each new connection start at the SYN. Gives the connections that have calls."""
    used = np.zeros(len(connections), bool)
    first = np.flatnonzero(np.diff(calls["connection"], prepend=-1))
    number = calls["connection"][first]
    used[number] = True
    opens = connections["opened"][number] & (calls["seen"][first] & OUTPUT != 0)
    first, number = first[opens], number[opens]
    calls["opens"][first] = True
    asked, opened = calls["time"][first], bursts["time"][connections["first"][number]]
    prompt = asked - connections["accepted"][number] <= IDLE_OPEN
    first, asked, opened = first[prompt], asked[prompt], opened[prompt]
    calls["end"][first] = np.where(calls["end"][first] > asked, calls["end"][first], opened)
    calls["time"][first], calls["setup"][first] = opened, np.minimum((asked - opened) // 1000, 0xFFFFFFFF)
    return used


def without_request(bursts: Column, connections: Column, chosen: Integers, services: Services) -> Column:
    """Calls for those of the `chosen` new connections that failed, or that fetched something without asking."""
    its, calls = connections[chosen], np.zeros(len(chosen), CALL)
    closing, flow = Closings(bursts, its, its["first"]), its["flow"]
    calls["connection"], calls["opens"], calls["time"] = chosen, True, bursts["time"][its["first"]]
    accepted = (its["told"] & (C.PAYLOAD | C.bits(C.ACCEPT)) != 0) | (its["asked"] & C.PAYLOAD != 0)
    accepted |= closing.closed & ~closing.reset
    lasted = closing.time - its["accepted"]
    prompt = lasted <= IDLE_OPEN
    # A probe leaves at once, and first. A proxy without a backend hangs up, and a stuck server does not greet.
    awaits_greeting = np.isin(services.port[flow], GREETING_PORTS) & (~closing.closed | (lasted > SECOND))
    ignored = (its["asked"] & _WANTS_REPLY != 0) | awaits_greeting | (closing.by_server & prompt)
    ignored &= services.heard[flow] & (its["told"] & C.PAYLOAD & ~C.bits(C.TLS_ALERT) == 0)

    spoken = np.flatnonzero(C.among(bursts["content"], C.PAYLOAD & ~C.HOUSEKEEPING & ~C.HTTP2 & ~C.bits(C.PUSH)))
    last = np.append(-1, spoken)[np.searchsorted(spoken, its["stop"])]
    last_at = bursts["time"][last] + bursts["duration"][last]
    # Where clients have to ask, what a server says first is a greeting, unless it then hangs up.
    hangs_up = closing.by_server & (closing.time - last_at <= SECOND) & prompt
    fetched = (last >= its["first"]) & (hangs_up | ~services.is_asked[flow])

    broken = (closing.reset & prompt) | _aborts_handshake(bursts, its)
    kinds = fetched, closing.missed, closing.reset & ~accepted, broken, ignored & closing.closed
    outcome = np.select([*kinds, ignored | ~accepted], [ANSWERED, UNKNOWN, REFUSED, RESET, UNANSWERED, WAITING], -1)
    calls["outcome"], calls["seen"] = outcome, np.where(fetched | closing.missed, OUTPUT | SERVED, OUTPUT)
    calls["end"] = np.where(fetched, np.maximum(last_at, calls["time"] + 1), calls["time"])
    return calls[outcome >= 0]


def _aborts_handshake(bursts: Column, connections: Column) -> Mask:
    """Whether a TLS alert came in the clear, or in place of the handshake's end, as for an expired certificate."""
    content, size = bursts["content"], bursts["size"]
    is_alert = (content == C.TLS_ALERT) & (size == CLEAR_ALERT) | (content == C.CONTROL) & (size == CLOSE_NOTIFY)
    first, stop = (np.searchsorted(np.flatnonzero(is_alert), connections[edge]) for edge in ("first", "stop"))
    return (stop > first) & (connections["asked"] & C.bits(C.TLS_HELLO) != 0)


def end_at_last(trace: Trace) -> None:
    """A call that is still waiting has failed, if the capture went on for much longer than its service ever took."""
    rows = np.flatnonzero(trace.outcome == WAITING)
    if not len(rows):
        return
    used = np.flatnonzero(np.diff(trace.offsets))
    service = np.unique(trace.links[used, 1] * len(trace.services) + trace.links[used, 2], return_inverse=True)[1]
    slowest = np.zeros(len(used), np.int64)
    np.maximum.at(slowest, service, np.maximum.reduceat(trace.end - trace.time, trace.offsets[used]))
    slowest = slowest[service[np.searchsorted(trace.offsets[used], rows, "right") - 1]]
    patience = np.maximum(2 * slowest * (trace.seen[rows] & SERVED != 0), PATIENCE)
    time, spans = trace.time[rows], trace.spans
    watched = spans[np.searchsorted(spans[:, 0], time, "right") - 1, 1] - time
    trace.outcome[rows] = np.where(watched > patience, UNANSWERED, UNKNOWN)
