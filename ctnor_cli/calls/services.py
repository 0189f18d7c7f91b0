"""What all the flows to one server's port show together about each of them."""

from dataclasses import dataclass, fields

import numpy as np

from ctnor_cli.calls.flows import SENT_ANYTHING, SENT_PAYLOAD
from ctnor_cli.calls.ports import ONE_WAY_PORTS, is_common
from ctnor_cli.calls.traffic import Traffic
from ctnor_cli.trace.addresses import is_group
from ctnor_cli.trace.arrays import Integers, Mask


@dataclass(frozen=True)
class Services:
    """One row for each flow."""

    server: Integers  # which side
    port: Integers
    protocol: Integers
    heard: Mask  # The capture holds this flow's packets from the server.
    one_way: Mask  # Those are mere acknowledgments.
    answers: Mask  # The service replies to requests.
    is_asked: Mask  # Its clients send requests.

    @classmethod
    def of(cls, traffic: Traffic, server: Integers) -> "Services":
        each = np.arange(len(server))
        address, port = traffic.address[each, server], traffic.port[each, server]
        service = np.unique(address << 24 | port << 8 | traffic.protocol, return_inverse=True)[1]
        payload, heard = traffic.sent(SENT_PAYLOAD), traffic.sent(SENT_ANYTHING)[each, server]
        answered, asked = (np.bincount(service, payload[each, side])[service] > 0 for side in (server, 1 - server))
        common, group = is_common(port), np.array([is_group(text) for text in traffic.addresses], bool)[address]
        answers = (answered | common) & ~group & ~np.isin(port, ONE_WAY_PORTS)
        return cls(server, port, traffic.protocol, heard, heard & ~payload[each, server], answers, asked | common)

    def taken(self, flows: Integers | slice) -> "Services":
        return Services(*(getattr(self, column.name)[flows] for column in fields(self)))
