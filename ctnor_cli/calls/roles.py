"""Which side of each flow is the server, weighed over the whole trace."""

import numpy as np

from ctnor_cli.calls import contents as C
from ctnor_cli.calls.bursts import SIDE
from ctnor_cli.calls.flows import SENT_ANYTHING, SENT_PAYLOAD, SENT_SYN, SENT_SYN_ACK
from ctnor_cli.calls.ports import is_common
from ctnor_cli.calls.traffic import Traffic
from ctnor_cli.capture.packets import SCTP, TCP, UDP
from ctnor_cli.runtime.jit import compiled
from ctnor_cli.trace.addresses import is_group
from ctnor_cli.trace.arrays import Column, Integers, Mask, distinct
from ctnor_cli.trace.settings import ReadSettings

TRANSPORTS = {TCP: "tcp", UDP: "udp", SCTP: "sctp"}
# What each kind of evidence is worth. Any of the first five outweighs everything after it.
GIVEN, GROUP, HANDSHAKE, PAYLOAD, HANDSHAKE_ELSEWHERE = 1000, 300, 100, 50, 30
MANY_PEERS, COMMON_PORT, ANSWERS, ONLY_RECEIVES, BELOW_EPHEMERAL = 6, 4, 3, 3, 1
FIRST_EPHEMERAL = 32768
LONGEST_SILENCE = 60 * 10**9  # Longer ones count as this, so that a gap between files decides nothing.
DOUBT = 6  # turns that count for neither side, so that one exchange proves little
_FROM_CLIENT, _FROM_SERVER = C.bits(C.REQUEST, C.POLL, C.TLS_HELLO), C.bits(C.REPLY, C.PUSH)


def server_sides(traffic: Traffic, settings: ReadSettings) -> Integers:
    """0 or 1 for each flow."""
    port, protocol = traffic.port, traffic.protocol[:, None]
    given = is_given(port, protocol, settings)
    group = np.array([is_group(address) for address in traffic.addresses], bool)[traffic.address]
    accepted = traffic.sent(SENT_SYN_ACK) | traffic.sent(SENT_SYN)[:, ::-1]
    score = (GIVEN * given + GROUP * group + HANDSHAKE * accepted).astype(float)
    unsure = score[:, 0] == score[:, 1]
    if unsure.any():
        score[unsure] += _circumstantial(traffic, accepted, unsure)
    return np.where(score[:, 0] == score[:, 1], port[:, 1] <= port[:, 0], score[:, 1] > score[:, 0]).astype(np.int64)


def is_given(port: Integers, protocol: Integers, settings: ReadSettings) -> Mask:
    """Which ports `--server-port` names."""
    given = np.zeros(port.shape, bool)
    for transport, first, last in settings.server_ports():
        protocols = [number for number, name in TRANSPORTS.items() if transport in (None, name)]
        given |= (first <= port) & (port <= last) & np.isin(protocol, protocols)
    return given


def _circumstantial(traffic: Traffic, accepted: Mask, unsure: Mask) -> Column:
    """Scores for both sides of the flows whose handshake is not in the capture."""
    endpoints, endpoint = np.unique(
        (traffic.address << 24 | traffic.port << 8 | traffic.protocol[:, None]).ravel(), return_inverse=True
    )
    endpoint = endpoint.reshape(-1, 2)
    # A probe that nothing answered says nothing about the port that it went to.
    real = traffic.sent_by_both(SENT_ANYTHING) | traffic.sent_by_either(SENT_PAYLOAD)
    listens = np.zeros(len(endpoints), bool)
    listens[endpoint[accepted & real[:, None]]] = True
    # A server's socket meets many ports. A client's socket may meet many addresses, but on few ports.
    talks = (real[:, None] & (traffic.sent_by_both(SENT_ANYTHING)[:, None] | ~traffic.sent(SENT_PAYLOAD))).ravel()
    sockets, peer_ports = endpoint.ravel()[talks], traffic.port[:, ::-1].ravel()[talks]
    peers = np.bincount(sockets[distinct(sockets << 16 | peer_ports)[0]], minlength=len(endpoints)).clip(1)

    endpoint, port = endpoint[unsure], traffic.port[unsure]
    answers = np.concatenate([_answers(traffic, share) for share in traffic.bursts.shares(np.flatnonzero(unsure))])
    payload = traffic.sent(SENT_PAYLOAD)[unsure]
    return (
        PAYLOAD * answers[:, 2:]
        + HANDSHAKE_ELSEWHERE * listens[endpoint]
        + np.clip(2 * np.log2(peers[endpoint] / peers[endpoint[:, ::-1]]), 0, MANY_PEERS)
        + COMMON_PORT * is_common(port)
        + ANSWERS * answers[:, :2]
        + ONLY_RECEIVES * (~payload & payload[:, ::-1])
        + BELOW_EPHEMERAL * (port < FIRST_EPHEMERAL)
    )


def _answers(traffic: Traffic, flows: Integers) -> Column:
    answers = np.zeros((len(flows), 4))
    _weigh_turns(*traffic.bursts.of(flows), answers)
    return answers


@compiled
def _weigh_turns(bursts: Column, offsets: Column, answers: Column) -> None:
    """For each side, the share of the flow's silence that the other side broke. Servers wait to be asked.

    Two more columns say whether the side sent what only a server does, or got what only a client sends.
    """
    for row in range(len(answers)):
        turns, speaker, spoke = 0, -1, 0
        for at in range(offsets[row], offsets[row + 1]):
            side, content = bursts[at]["kind"] & SIDE, bursts[at]["content"] & 0xFF
            if content >= C.ACCEPT:
                continue
            if (_FROM_CLIENT | _FROM_SERVER) >> content & 1:
                answers[row, 2 + (side ^ (_FROM_CLIENT >> content & 1))] = 1
            if speaker >= 0:
                turns += side != speaker
                answers[row, 1 - side] += min(max(bursts[at]["time"] - spoke, 0), LONGEST_SILENCE)
            speaker, spoke = side, bursts[at]["time"] + bursts[at]["duration"]
        silence = answers[row, 0] + answers[row, 1]
        if speaker >= 0 and turns < 2:
            # One exchange has nothing to compare with. Whoever spoke last is taken to have answered.
            answers[row, 0], answers[row, 1], silence = 1 - speaker, speaker, 1
        for side in range(2):
            answers[row, side] *= turns / (turns + DOUBT) / max(silence, 1)
