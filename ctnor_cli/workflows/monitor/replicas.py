"""Naming a new capture's addresses, when the listing was taken after some of their pods had gone."""

from dataclasses import replace

import numpy as np

from ctnor_cli.trace.settings import ChannelSettings
from ctnor_cli.trace.trace import Trace
from ctnor_cli.trace.workloads.assign import assigned
from ctnor_cli.trace.workloads.claims import Claim, Claims


def with_lasting_workloads(trace: Trace, previous: Trace | None, settings: ChannelSettings) -> Trace:
    """An address that was busy in the `previous` period keeps its workload until a file gives it to another."""
    if previous is not None and previous.workloads:
        claims = settings.claims or Claims()
        busy = (previous.addresses[at] for at in np.unique(previous.links[:, :2]).tolist())
        listed = {
            address: [Claim(previous.workloads[address], -1), *claims.on(address)]
            for address in busy
            if address in previous.workloads
        }
        settings = replace(settings, claims=replace(claims, listed=claims.listed | listed))
    return assigned(trace, settings, prefer=-1)
