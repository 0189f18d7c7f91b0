"""Which services show their endpoints, and why the others do not."""

import numpy as np

from ctnor_cli.calls import contents as C
from ctnor_cli.calls.ports import TLS_PORTS, WEB_PORTS, is_common
from ctnor_cli.trace.arrays import Column, Integers
from ctnor_cli.trace.trace import SERVED, Trace
from ctnor_cli.trace.visibility import ENCRYPTED, OPENED_EARLIER, SNAPPED, VISIBLE

REASONS = ("", VISIBLE, ENCRYPTED, SNAPPED, OPENED_EARLIER)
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
    served = np.diff(np.append(0, np.cumsum(trace.seen & SERVED != 0))[trace.offsets])[links]
    counts = np.zeros((len(services), len(REASONS)))
    np.add.at(counts, (service, reason[links]), served)
    if labelled is not None:
        blank = np.bincount(service, (served - labelled[links]) * (reason[links] == 1), len(services))
        counts[:, 1] -= blank
        counts[:, REASONS.index(SNAPPED)] += blank
    hidden, total = counts[:, 2:], counts.sum(axis=1)
    verdict = np.where(hidden.sum(axis=1) > NOTABLE * total, 2 + hidden.argmax(axis=1), 1)
    return {
        (trace.addresses[key // len(trace.services)], trace.services[key % len(trace.services)]): REASONS[at]
        for key, at in zip(services[total > 0].tolist(), verdict[total > 0].tolist(), strict=True)
    }
