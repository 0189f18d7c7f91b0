"""A packet that was captured both before and after its addresses were rewritten.

Whichever way it travels, its first sighting names the real sender and its last the real receiver.
"""

import numpy as np

from ctnor_cli.calls.translation.keys import grouped, mixed, nearest, total
from ctnor_cli.calls.translation.sockets import Sockets
from ctnor_cli.capture.packets import RST, SYN, TCP
from ctnor_cli.trace.arrays import Integers, Mask

QUEUE_LAG = 50_000_000  # nanoseconds that a packet may wait in a queue between two sightings
FORWARDING_LAG = 1_000_000  # the same without a queue
MOST_SIGHTINGS = 8  # More packets that are alike are a scanner's probes, or many senders with one message.


def join_twins(seen: Sockets) -> tuple[Sockets, Mask]:
    """The packets between their real ends, and which of them are later sightings under other addresses."""
    first, last, group = _sightings(seen)
    translated = np.flatnonzero(seen.path[first] != seen.path[last])
    confirmed = np.zeros(len(first), bool)
    confirmed[_confirmed(seen, first, last, translated)] = True
    twinned = confirmed[group]
    copies = twinned & (seen.path != seen.path[first[group]])

    # A packet whose twin was lost, or cut into other segments, goes the way of the nearest one that has a twin.
    model = np.where(twinned, np.arange(len(seen)), nearest(seen.flow, seen.packets.time, twinned))
    rows = np.flatnonzero(model >= 0)
    rows = rows[seen.same_connection(rows, model[rows])]
    sender, receiver = first[group[model[rows]]], len(seen) + last[group[model[rows]]]
    same_way = seen.source[rows] == seen.source[model[rows]]
    return seen.with_ends(rows, np.where(same_way, sender, receiver), np.where(same_way, receiver, sender)), copies


def _sightings(seen: Sockets) -> tuple[Integers, Integers, Integers]:
    """The first and the last row of each packet, and for each row its packet."""
    packets = seen.packets
    # Two sequence numbers are evidence enough, and some translators rewrite the identification.
    established = (packets.protocol == TCP) & (packets.flags & (SYN | RST) == 0)
    identification = np.where(established, 0, packets.identification)
    key = mixed(packets.sequence, packets.acknowledgment, packets.payload, packets.flags, identification)
    order, begins = grouped(key)
    begins[1:] |= np.diff(packets.time[order]) > QUEUE_LAG
    begins |= seen.made_up[order]
    sizes = np.diff(np.flatnonzero(begins), append=len(seen))
    begins |= np.repeat(sizes > MOST_SIGHTINGS, sizes)
    group = np.empty(len(seen), np.int64)
    group[order] = np.cumsum(begins) - 1
    return order[begins], order[np.roll(begins, -1)], group


def _confirmed(seen: Sockets, first: Integers, last: Integers, candidates: Integers) -> Integers:
    """The candidates whose two flows, taken as a whole, behave as one translated flow."""
    packets, early, late = seen.packets, first[candidates], last[candidates]
    direction = seen.path[early] + seen.path[late]
    usual = 2 * total(mixed(direction, seen.path[early])) > total(direction)
    candidates, early, late, direction = candidates[usual], early[usual], late[usual], direction[usual]

    # Replies pass the same places in the opposite order, and so name the same two parties.
    pair = seen.flow[early] + seen.flow[late]
    twins, twins_this_way = total(pair), total(direction)
    agreed = total(mixed(pair, seen.source[early] + seen.destination[late])) == twins

    # Without a number of its own, a packet may merely be like another: a relay's, or the same question to two servers.
    is_tcp = packets.protocol[early] == TCP
    numbered = np.where(is_tcp, packets.flags[early] & RST == 0, packets.identification[early] != 0)
    one_end_kept = (seen.source[early] == seen.source[late]) | (seen.destination[early] == seen.destination[late])
    prompt = 4 * total(pair, packets.time[late] - packets.time[early] <= FORWARDING_LAG) >= 3 * twins
    credible = (total(pair, numbered) > 0) | ((twins_this_way < twins) & one_end_kept & prompt)
    if not is_tcp.all():  # Sixteen bits of identification do agree by chance, but not in most of a flow.
        sizes = total(seen.flow)
        credible &= is_tcp | (2 * twins > np.minimum(sizes[early], sizes[late]))
    return candidates[agreed & credible]
