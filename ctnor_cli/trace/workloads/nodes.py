"""Leaving out of a workload the addresses whose own work a capture does not show.

A service's address does none. A replica on another node is seen being called but not making most of its calls, and
would lower the weights of the replicas that are seen whole.
"""

import numpy as np

from ctnor_cli.trace.arrays import Mask
from ctnor_cli.trace.trace import Trace
from ctnor_cli.trace.workloads.claims import Claim


def without_unwatched(trace: Trace, held: dict[str, Claim]) -> Trace:
    """Their events still count for the other end."""
    claims = [held.get(address) for address in trace.addresses]
    unwatched = np.array([claim is not None and claim.virtual for claim in claims]) | _elsewhere(trace, claims)
    return trace.seen_by(~unwatched)


def _elsewhere(trace: Trace, claims: list[Claim | None]) -> Mask:
    """The pods on nodes that were not captured, of the workloads that also have one on a node that was.

    A node was captured if the trace holds a call that passed no other node, such as the kubelet's probe of a pod.
    """
    number = {node: at for at, node in enumerate({claim.node for claim in claims if claim and claim.node}, 1)}
    places = (claim.node if claim and claim.node else text for claim, text in zip(claims, trace.addresses, strict=True))
    node = np.array([number.get(place, 0) for place in places])
    low, high = np.sort(node[trace.links[:, :2]]).T
    captured = (node > 0) & np.isin(node, high[(low == 0) | (low == high)])
    whole = {claim.name for claim, here in zip(claims, captured, strict=True) if claim and here}
    return np.array([claim is not None and claim.name in whole for claim in claims]) & (node > 0) & ~captured
