"""Cutting and aligning a host's events, so that two periods can be compared channel by channel."""

from dataclasses import replace

import numpy as np

from ctnor_cli.trace.arrays import Integers, Mask, offsets_of
from ctnor_cli.trace.host import Channel, Host, Streams
from ctnor_cli.trace.spans import clip


def silent(address: str, spans: Integers) -> Host:
    """A host that was watched and did nothing."""
    nothing = Streams((), np.zeros(1, np.int64), np.empty(0, np.int64), np.empty(0, np.int64))
    return Host(address, nothing, nothing, spans)


def aligned(before: Host, after: Host) -> tuple[Host, Host]:
    """Both periods with the same channels under the same numbers. Here a channel may have no events."""
    inputs = tuple(dict.fromkeys(before.inputs.channels + after.inputs.channels))
    outputs = tuple(dict.fromkeys(before.outputs.channels + after.outputs.channels))
    first, second = (
        replace(host, inputs=_renumbered(host.inputs, inputs), outputs=_renumbered(host.outputs, outputs))
        for host in (before, after)
    )
    return first, second


def during(host: Host, start: int, stop: int) -> Host:
    """The host from `start` up to but not including `stop`, with all its channels."""
    inputs, outputs = (_only(part, (part.time >= start) & (part.time < stop)) for part in (host.inputs, host.outputs))
    return replace(host, inputs=inputs, outputs=outputs, spans=clip(host.spans, start, stop))


def with_one_output(host: Host, output: int) -> Host:
    """The host with the events of its other outputs left out."""
    chosen = np.zeros(len(host.outputs.time), bool)
    chosen[host.outputs.events(output)] = True
    return replace(host, outputs=_only(host.outputs, chosen))


def _only(streams: Streams, chosen: Mask) -> Streams:
    offsets = offsets_of(chosen)[streams.offsets]
    return streams.taken(chosen, streams.channels, offsets)


def _renumbered(streams: Streams, channels: tuple[Channel, ...]) -> Streams:
    number = {channel: place for place, channel in enumerate(channels)}
    label = np.repeat(np.array([number[channel] for channel in streams.channels], np.int64), np.diff(streams.offsets))
    order = np.argsort(label, kind="stable")
    offsets = offsets_of(np.bincount(label, minlength=len(channels)))
    return streams.taken(order, channels, offsets)
