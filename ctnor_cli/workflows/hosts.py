"""Leaving out the crowd of passing clients that a public server's capture holds."""

from collections.abc import Sequence

from ctnor_cli.errors import log
from ctnor_cli.events.host import REQUEST, Host
from ctnor_cli.events.settings import ChannelSettings

CROWD, FEW_CALLS = 200, 30


def worth_fitting(hosts: Sequence[Host], settings: ChannelSettings) -> Sequence[Host]:
    """All `hosts`, unless none was asked for by name and very many of them only make a few calls each."""
    kept = [
        host
        for host in hosts
        if len(host.outputs.time) >= FEW_CALLS or any(channel.role == REQUEST for channel in host.inputs.channels)
    ]
    crowd = len({host.address for host in hosts}) - len({host.address for host in kept})
    if settings.host or crowd <= CROWD or not kept:
        return hosts
    log.info(
        "did not fit %s hosts that serve nothing and make under %d calls; they still count as inputs, "
        "and --host includes them",
        *(f"{crowd:,}", FEW_CALLS),
    )
    return kept
