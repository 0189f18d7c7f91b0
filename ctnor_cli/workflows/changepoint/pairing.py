"""Each host's two periods, with inputs that can be compared."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ctnor_cli.inference.clock import on_whole_ticks
from ctnor_cli.trace.addresses import address_order
from ctnor_cli.trace.arrays import offsets_of
from ctnor_cli.trace.host import EVERY_REMOTE, REPLY, REQUEST, Channel, Host
from ctnor_cli.trace.periods import aligned, silent
from ctnor_cli.trace.trace import Trace


def has_pairs(host: Host) -> bool:
    """Whether it has an output, and an input other than that output's own replies."""
    return any(
        (cause.role, cause.service, cause.remote) != (REPLY, output.service, output.remote)
        for output in host.outputs.channels
        for cause in host.inputs.channels
    )


def paired(
    addresses: Collection[str], known: Sequence[Sequence[Host]], traces: Sequence[Trace]
) -> list[tuple[Host, Host]]:
    by_address = [{host.address: host for host in some} for some in known]
    periods = []
    for address in sorted(addresses, key=address_order):
        both = [its.get(address) or silent(address, trace.spans) for its, trace in zip(by_address, traces, strict=True)]
        passing = _passing(*(set(host.inputs.channels) for host in both))
        periods.append(aligned(*on_whole_ticks(*(_pooled(host, passing) for host in both))))
    return periods


def with_passing_clients_pooled(host: Host) -> Host:
    """For a scan, in which the trace's two halves stand for the periods."""
    inputs = host.inputs
    if not len(inputs.time):
        return host
    middle = np.median(inputs.time)
    early, late = inputs.time[inputs.offsets[:-1]] < middle, inputs.time[inputs.offsets[1:] - 1] >= middle
    halves = ({inputs.channels[at] for at in np.flatnonzero(present).tolist()} for present in (early, late))
    return _pooled(host, _passing(*halves))


def _passing(before: set[Channel], after: set[Channel]) -> set[Channel]:
    """The clients that are in one period only, of the services that both lost some and gained some."""
    gone, new = (
        {channel for channel in only if channel.role == REQUEST and channel.remote != EVERY_REMOTE}
        for only in (before - after, after - before)
    )
    services = {channel.service for channel in gone} & {channel.service for channel in new}
    return {channel for channel in gone | new if channel.service in services}


def _pooled(host: Host, clients: set[Channel]) -> Host:
    if not clients:
        return host
    inputs = host.inputs
    renamed = [channel._replace(remote=EVERY_REMOTE) if channel in clients else channel for channel in inputs.channels]
    number = {channel: at for at, channel in enumerate(dict.fromkeys(renamed))}
    label = np.repeat([number[channel] for channel in renamed], np.diff(inputs.offsets))
    order = np.lexsort((inputs.end, inputs.time, label))
    return replace(host, inputs=inputs.taken(order, tuple(number), offsets_of(np.bincount(label))))
