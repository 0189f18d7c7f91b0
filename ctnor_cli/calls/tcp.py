"""The calls on TCP connections, from their bursts: the rules, in the order in which they apply."""

import numpy as np

from ctnor_cli.calls import contents as C
from ctnor_cli.calls import streams, turns
from ctnor_cli.calls.batches import unbatched
from ctnor_cli.calls.bursts import SIDE
from ctnor_cli.calls.endings import end_waiting, open_first, without_request
from ctnor_cli.calls.endpoints.names import Names
from ctnor_cli.calls.polls import settle_polls
from ctnor_cli.calls.ports import TLS_PORTS
from ctnor_cli.calls.protocols.hidden_http2 import mark_control
from ctnor_cli.calls.protocols.tls_handshake import mark_handshakes
from ctnor_cli.calls.pushes import mark_pushes
from ctnor_cli.calls.records import CALL
from ctnor_cli.calls.services import Services
from ctnor_cli.trace.arrays import Column, Mask
from ctnor_cli.trace.trace import PUSHED


def find_calls(bursts: Column, connections: Column, services: Services, names: Names, watched: int) -> list[Column]:
    """Arrays of calls and pushes, each in the order of their flows. `watched` is the capture's length."""
    framed, port = streams.is_plain_http2(connections), services.port[connections["flow"]]
    connections["multiplexed"] = framed
    _mark_housekeeping(bursts, connections, np.isin(port, TLS_PORTS))
    mark_pushes(bursts, connections, framed, watched)

    in_turns = np.zeros(len(bursts), CALL)
    in_turns = in_turns[: turns.find_calls(bursts, connections, np.flatnonzero(~framed), services.one_way, in_turns)]
    settle_polls(bursts, connections, in_turns, port)
    parts = [unbatched(connections, in_turns)]
    if framed.any():
        calls, room = np.zeros(len(bursts), CALL), np.empty(len(bursts), streams.STREAM)
        calls = calls[: streams.find_calls(bursts, connections, np.flatnonzero(framed), room, calls)]
        names.decode(calls, room["number"][: len(calls)], connections["opened"])
        parts.append(calls)

    unused = connections["opened"].copy()
    for calls in parts:
        end_waiting(bursts, connections, calls, services)
        unused &= ~open_first(bursts, connections, calls)
    if unused.any():
        parts.append(without_request(bursts, connections, np.flatnonzero(unused), services))
    parts.append(_pushes(bursts, connections, services))
    for calls in parts:
        calls["flow"] = connections["flow"][calls["connection"]]
    return parts


def _mark_housekeeping(bursts: Column, connections: Column, tls_port: Mask) -> None:
    """Each loop is called, and so compiled, only if a connection needs it."""
    contents = np.where(connections["multiplexed"], 0, connections["asked"] | connections["told"])
    encrypted, unseen = contents & C.TLS != 0, contents & C.bits(C.UNSEEN) != 0
    if len(chosen := np.flatnonzero(encrypted | (unseen & tls_port))):
        mark_handshakes(bursts, connections, chosen, tls_port)
    if len(chosen := np.flatnonzero(encrypted | unseen)):
        mark_control(bursts, connections, chosen)


def _pushes(bursts: Column, connections: Column, services: Services) -> Column:
    rows = np.flatnonzero(bursts["content"] == C.PUSH)
    connection = np.searchsorted(connections["first"], rows, "right") - 1
    from_server = bursts["kind"][rows] & SIDE == connections["server"][connection]
    pushes = np.zeros(from_server.sum(), CALL)
    pushes["time"] = pushes["end"] = bursts["time"][rows[from_server]]
    pushes["connection"], pushes["seen"] = connection[from_server], PUSHED
    return pushes
