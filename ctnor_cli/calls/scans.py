"""Recognising port scans and address sweeps, whose probes would each become a channel."""

import numpy as np

from ctnor_cli.errors import log
from ctnor_cli.trace.arrays import Mask, distinct
from ctnor_cli.trace.trace import Trace

FEWEST_TARGETS = 100
PERSISTENCE = 10  # A target that is tried this many times as often as the others is a service that is down.


def scanned_links(trace: Trace, fruitless: Mask) -> Mask:
    """Which rows of `trace.links` (one per flow) are a scan's. `fruitless` says on which nothing was exchanged.

    A client scans when most of its targets, and at least `FEWEST_TARGETS`, never exchanged anything with it.
    """
    counts = np.diff(trace.offsets)
    scanned = np.zeros(len(counts), bool)
    suspects = np.bincount(trace.links[fruitless & (counts > 0), 0], minlength=len(trace.addresses)) >= FEWEST_TARGETS
    flows = np.flatnonzero(suspects[trace.links[:, 0]] & (counts > 0))
    flows = flows[np.argsort(trace.links[flows, 0], kind="stable")]
    scanners, targets = [], 0
    for mine in np.split(flows, np.flatnonzero(np.diff(trace.links[flows, 0])) + 1) if len(flows) else ():
        target = distinct(trace.links[mine, 1] * len(trace.services) + trace.links[mine, 2])[1]
        attempts, dead = np.bincount(target, counts[mine]), np.bincount(target, ~fruitless[mine]) == 0
        if dead.sum() >= max(FEWEST_TARGETS, len(dead) / 2):
            dead &= attempts < PERSISTENCE * np.median(attempts[dead])
            scanned[mine] = dead[target]
            scanners.append(trace.addresses[trace.links[mine[0], 0]])
            targets += int(dead.sum())
    if scanners:
        others = f" and {len(scanners) - 3} more" if len(scanners) > 3 else ""
        log.warning(
            "left out what looks like a scan by %s%s: %d %s to %d targets, none of which led to an exchange",
            *(", ".join(scanners[:3]), others, counts[scanned].sum(), trace.events, targets),
        )
    return scanned
