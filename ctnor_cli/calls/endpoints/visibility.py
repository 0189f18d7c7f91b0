"""Which services show their endpoints, and why the others do not."""

import numpy as np

from ctnor_cli.calls import contents as C
from ctnor_cli.calls.ports import TLS_PORTS, WEB_PORTS, is_common
from ctnor_cli.trace.arrays import Column, Integers, count_within
from ctnor_cli.trace.trace import SERVED, Trace
from ctnor_cli.trace.visibility import ENCRYPTED, OPENED_EARLIER, SNAPPED, VISIBLE

REASONS = ("", VISIBLE, ENCRYPTED, SNAPPED, OPENED_EARLIER)
_VISIBLE = REASONS.index(VISIBLE)
NOTABLE = 0.1  # the share of a service's requests that must be hidden


def reasons_of(connections: Column, port: Integers) -> Integers:
    """For each connection, a place in `REASONS`."""

    def sent(contents: int) -> Column:
        return connections["asked"] & contents != 0

    web, framed = np.isin(port, WEB_PORTS), connections["multiplexed"] & sent(C.bits(C.H2_HEADERS))
    cases = [
        (sent(C.bits(C.CUT_REQUEST)), SNAPPED),
        (sent(C.bits(C.REQUEST, C.H2_PREFACE)), VISIBLE),
        (framed, OPENED_EARLIER),
        (sent(C.TLS) & (web | ~is_common(port)), ENCRYPTED),
        (sent(C.bits(C.UNSEEN)) & web & np.isin(port, TLS_PORTS), ENCRYPTED),
        (sent(C.bits(C.UNSEEN)) & web, SNAPPED),
    ]
    return np.select([case for case, _ in cases], [REASONS.index(reason) for _, reason in cases], 0)


def visibility_of(trace: Trace, reason: Integers, labelled: Integers | None) -> dict[tuple[str, str], str]:
    """`reason` and the number of `labelled` requests, if endpoints were read, are given for each link."""
    links = np.flatnonzero(reason)
    services, service = np.unique(
        trace.links[links, 1] * len(trace.services) + trace.links[links, 2], return_inverse=True
    )
    served = count_within(trace.offsets, trace.seen & SERVED != 0)[links]
    counts, reason = np.zeros((len(services), len(REASONS))), reason[links]
    if labelled is not None:
        counts[:, _VISIBLE] = np.bincount(service, labelled[links], len(services))
        served, reason = served - labelled[links], np.where(reason == _VISIBLE, REASONS.index(SNAPPED), reason)
    np.add.at(counts, (service, reason), served)
    hidden, total = counts[:, _VISIBLE + 1 :], counts.sum(axis=1)
    verdict = np.where(hidden.sum(axis=1) > NOTABLE * total, _VISIBLE + 1 + hidden.argmax(axis=1), _VISIBLE)
    return {
        (trace.addresses[key // len(trace.services)], trace.services[key % len(trace.services)]): REASONS[at]
        for key, at in zip(services[total > 0].tolist(), verdict[total > 0].tolist(), strict=True)
    }
