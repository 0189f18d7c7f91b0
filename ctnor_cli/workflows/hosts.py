"""Leaving out the crowd of passing clients that a public server's capture holds."""

from collections.abc import Sequence

from ctnor_cli.events.host import REQUEST, Host
from ctnor_cli.events.settings import ChannelSettings

CROWD, FEW_CALLS = 200, 30


def worth_fitting(hosts: Sequence[Host], settings: ChannelSettings) -> tuple[Sequence[Host], list[str]]:
    """All `hosts`, unless none was asked for and very many only make a few calls each. Then a note says so."""
    kept = [
        host
        for host in hosts
        if len(host.outputs.time) >= FEW_CALLS or any(channel.role == REQUEST for channel in host.inputs.channels)
    ]
    crowd = len({host.address for host in hosts}) - len({host.address for host in kept})
    if settings.host or crowd <= CROWD or not kept:
        return hosts, []
    return kept, [
        f"Not fitted: {crowd:,} hosts that serve nothing and make under {FEW_CALLS} calls; --host includes them."
    ]
