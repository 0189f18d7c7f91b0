"""Small pieces that the reports of dependencies and of changes share."""

import math
from collections import Counter

import numpy as np

from ctnor_cli.errors import log
from ctnor_cli.inference.dependencies.links import RHYTHM
from ctnor_cli.model.arrays import Times
from ctnor_cli.report.report import Row, rival_name
from ctnor_cli.report.text import six_digits
from ctnor_cli.trace.host import REQUEST, Host
from ctnor_cli.trace.times import epoch_text


def number(value: float) -> float | None:
    return None if math.isnan(value) else six_digits(value)


def key(host: Host, channel: int, output: int) -> Row:
    (service, remote, role, endpoint), called = host.inputs.channels[channel], host.outputs.channels[output]
    return {
        "host": host.address,
        "input_service": service,
        "input_remote": remote,
        "input_role": role,
        "output_service": called.service,
        "output_remote": called.remote,
        "input_endpoint": endpoint or None,
    }


def rival_text(host: Host, rival: int) -> str:
    return "own rhythm" if rival == RHYTHM else rival_name(*host.inputs.channels[rival])


def span_texts(spans: Times) -> list[list[str]]:
    return [[epoch_text(start), epoch_text(stop)] for start, stop in spans.tolist()]


def served(host: Host) -> dict[str, int]:
    """The number of requests that the host served, by service."""
    counts: Counter[str] = Counter()
    for channel, count in zip(host.inputs.channels, np.diff(host.inputs.offsets).tolist(), strict=True):
        if channel.role == REQUEST:
            counts[channel.service] += count
    return dict(counts)


def served_endpoints(host: Host) -> dict[str, dict[str, int]]:
    """The same by endpoint, for the services that show any."""
    services = {channel.service for channel in host.inputs.channels if channel.endpoint}
    counts: dict[str, dict[str, int]] = {}
    for channel, count in zip(host.inputs.channels, np.diff(host.inputs.offsets).tolist(), strict=True):
        if channel.role == REQUEST and channel.service in services:
            counts.setdefault(channel.service, {})[channel.endpoint] = count
    return counts


def warn_of_unconverged(outputs: list[tuple[Host, int]]) -> None:
    if outputs:
        host, output = outputs[0]
        service, remote, *_ = host.outputs.channels[output]
        others = f" and {len(outputs) - 1} other outputs" if len(outputs) > 1 else ""
        log.warning(
            "the fit did not converge for calls from %s to %s %s%s; their statistics are approximate",
            *(host.address, remote, service, others),
        )
