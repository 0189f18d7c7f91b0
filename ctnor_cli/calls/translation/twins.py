"""A packet that was captured both before and after its addresses were rewritten.

Whichever way it travels, its first sighting names the real sender and its last the real receiver.
"""

import numpy as np

from ctnor_cli.calls.translation.keys import grouped, mixed, nearest, total
from ctnor_cli.calls.translation.sockets import Sockets
from ctnor_cli.capture.packets import ACK, RST, SYN, TCP
from ctnor_cli.runtime.jit import compiled
from ctnor_cli.trace.arrays import Integers, Mask

QUEUE_LAG = 50_000_000  # nanoseconds that a packet may wait in a queue between two sightings
FORWARDING_LAG = 1_000_000  # the same without a queue
MOST_SIGHTINGS = 8  # More packets that are alike are a scanner's probes, or many senders with one message.


def join_twins(seen: Sockets) -> tuple[Sockets, Mask]:
    """The packets between their real ends, and which of them are later sightings under other addresses."""
    first, last = _sightings(seen)
    translated = np.flatnonzero((first == np.arange(len(seen))) & (seen.path != seen.path[last]))
    confirmed = np.zeros(len(seen), bool)
    confirmed[translated] = _are_twins(seen, translated, last[translated])
    twinned = confirmed[first]
    copies = twinned & (seen.path != seen.path[first])

    # A packet whose twin was lost, or cut into other segments, goes the way of the nearest one that has a twin.
    model = nearest(seen.by_flow, seen.packets.time, twinned)
    lone = np.flatnonzero((model >= 0) & ~twinned)
    model[lone[~seen.same_connection(lone, model[lone])]] = -1
    rows = np.flatnonzero(model >= 0)
    model = model[rows]
    sender, receiver = first[model], len(seen) + last[model]
    same_way = seen.source[rows] == seen.source[model]
    return seen.with_ends(rows, np.where(same_way, sender, receiver), np.where(same_way, receiver, sender)), copies


def _sightings(seen: Sockets) -> tuple[Integers, Integers]:
    """For each row, the first and the last row of its packet."""
    packets = seen.packets
    # Two sequence numbers are evidence enough, and some translators rewrite the identification.
    established = (packets.protocol == TCP) & (packets.flags & (SYN | RST) == 0)
    identification = np.where(established, 0, packets.identification)
    alike = grouped(mixed(packets.sequence, packets.acknowledgment, packets.payload, packets.flags, identification))
    first, last = np.empty((2, len(seen)), np.int64)
    _chain(alike, packets.time, seen.made_up, np.full(len(seen), -1), first, last)
    crowd = np.flatnonzero(total(first) > MOST_SIGHTINGS)
    last = last[first]
    first[crowd] = last[crowd] = crowd
    return first, last


@compiled
def _chain(alike: Integers, time: Integers, alone: Mask, latest: Integers, first: Integers, last: Integers) -> None:
    """Set `first` for each row, and `last` for each first row. `latest` is room for the last row of each group."""
    for row in range(len(alike)):
        before = latest[alike[row]]
        first[row] = row if before < 0 or alone[row] or time[row] - time[before] > QUEUE_LAG else first[before]
        last[first[row]] = latest[alike[row]] = row


def _are_twins(seen: Sockets, early: Integers, late: Integers) -> Mask:
    """For packets that are alike, whether their two flows, taken as a whole, behave as one translated flow."""
    direction = seen.path[early] + seen.path[late]
    usual = 2 * total(grouped(mixed(direction, seen.path[early]))) > total(grouped(direction))
    early, late = early[usual], late[usual]

    # Replies pass the same places in the opposite order, and so name the same two parties.
    pair = grouped(seen.flow[early] + seen.flow[late])
    parties = seen.source[early] + seen.destination[late]
    agreed = total(pair, parties != parties[pair]) == 0
    usual[usual] = agreed & _beyond_chance(seen, early, late, pair)
    return usual


def _beyond_chance(seen: Sockets, early: Integers, late: Integers, pair: Integers) -> Mask:
    """Whether the two flows of each `pair` share more than unrelated flows do now and then on a busy network."""
    packets = seen.packets
    is_tcp, flags = packets.protocol[early] == TCP, packets.flags[early]
    both_numbers = total(pair, is_tcp & (flags & (ACK | RST) == ACK)) > 0  # 64 random bits
    if both_numbers.all():
        return both_numbers
    # Two connections may draw one first number, and two datagrams one identification, but not in most of a flow.
    twins, sizes = total(pair), total(seen.by_flow)
    mostly = 2 * twins > np.minimum(sizes[early], sizes[late])
    numbers = total(pair, packets.identification[early] != 0) + (total(pair, is_tcp & (flags & RST == 0)) > 0)
    # With one number or none, a packet may merely be like another: a relay's, or the same question to two servers.
    # Where one end is kept, a mistake at least makes up no link.
    answered = total(pair, seen.path[early] != seen.path[early[pair]]) > 0
    one_end_kept = (seen.source[early] == seen.source[late]) | (seen.destination[early] == seen.destination[late])
    prompt = 4 * total(pair, packets.time[late] - packets.time[early] <= FORWARDING_LAG) >= 3 * twins
    return both_numbers | (mostly & ((numbers > 1) | (((numbers == 1) | answered) & one_end_kept & prompt)))
