"""A sample of the TCP bursts, whose numbers show what the capture missed or misdated."""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.calls import contents as C
from ctnor_cli.calls.bursts import OPENS, SIDE
from ctnor_cli.calls.flows import SENT_ANYTHING
from ctnor_cli.calls.traffic import Traffic
from ctnor_cli.capture.packets import TCP
from ctnor_cli.trace.arrays import Integers, Mask

SMALLEST, LARGEST, ONE_IN = 10_000, 200_000, 100  # bursts of the sample, and its share between these
RUN = 1024  # consecutive bursts that are taken together from a very long flow


@dataclass(frozen=True)
class Segments:
    """Stretch after stretch, each in order of time. A stretch is a part of one connection that was watched whole."""

    flow: Integers
    stretch: Integers
    side: Integers
    sender: Integers  # into the traffic's addresses
    receiver: Integers
    time: Integers
    end: Integers
    sequence: Integers  # 0 for a reset, which may bear any
    acknowledgment: Integers  # 0 if it has none, or if the other direction was not captured
    size: Integers
    handshake: Mask


def sample(traffic: Traffic, spans: Integers) -> Segments:
    counts = traffic.bursts.counts
    flows = np.flatnonzero((traffic.protocol == TCP) & (counts > 1))
    total = int(counts[flows].sum())
    wanted = min(max(SMALLEST, total // ONE_IN), LARGEST)
    flows = flows[:: 1 + total // wanted]
    bursts, offsets = traffic.bursts.of(flows)
    run = np.arange(len(bursts)) // RUN
    thinning = 1 + len(bursts) // (2 * wanted)
    rows = np.flatnonzero(run % thinning == 0)
    bursts, flow = bursts[rows], flows[np.searchsorted(offsets, rows, "right") - 1]

    opens = bursts["kind"] & OPENS != 0
    begins = opens | _changes(flow) | _changes(rows - np.arange(len(rows)))
    begins |= _changes(np.searchsorted(spans[:, 0], bursts["time"], "right"))
    side, time = (bursts["kind"] & SIDE).astype(np.int64), bursts["time"].copy()
    heard = traffic.sent_by_both(SENT_ANYTHING)[flow] & ~opens
    return Segments(
        flow=flow,
        stretch=np.cumsum(begins),
        side=side,
        sender=traffic.address[flow, side],
        receiver=traffic.address[flow, 1 - side],
        time=time,
        end=time + bursts["duration"],
        sequence=bursts["sequence"].astype(np.int64) * (bursts["content"] != C.ABORT),
        acknowledgment=bursts["acknowledgment"].astype(np.int64) * heard,
        size=bursts["size"].astype(np.int64),
        handshake=opens | (bursts["content"] == C.ACCEPT),
    )


def _changes(column: Integers) -> Mask:
    return np.diff(column, prepend=-1) != 0
