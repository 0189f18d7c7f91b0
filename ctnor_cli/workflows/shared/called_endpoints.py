"""Which endpoints of the callee the calls of each dependency reach, so that a map can follow an endpoint."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ctnor_cli.inference.dependencies.discoveries import HostLinks, discover
from ctnor_cli.inference.dependencies.rounds import Task, analyse_host
from ctnor_cli.inference.settings import DiscoverySettings
from ctnor_cli.report.results.dependencies import weighted_median
from ctnor_cli.report.text import six_digits
from ctnor_cli.runtime.threads import Pool
from ctnor_cli.trace.arrays import Mask, offsets_of
from ctnor_cli.trace.host import Host
from ctnor_cli.trace.trace import Trace
from ctnor_cli.workflows.shared import calls

Pair = tuple[int, int]  # an input and an output


class Reach(NamedTuple):
    """Where the calls of one dependency go, and how calls to those endpoints fare."""

    shares: dict[str, float]
    duration_median_s: float | None
    failed_share: float | None


@dataclass(frozen=True)
class _Split:
    """The outputs of a host that have a dependency, by the endpoint that each call went to."""

    host: Host  # with an output for each endpoint, of the outputs that reach several
    origins: list[int]  # for each of those parts, its output
    only: dict[int, str]  # the endpoint of each other output, if it is known


def called_endpoints(
    trace: Trace, found: Sequence[tuple[Host, HostLinks]], pool: Pool, task: Task, settings: DiscoverySettings
) -> list[dict[Pair, Reach]]:
    """`trace` is the selected one, whose rows the hosts' events point to.

    The capture shows each call's endpoint but not its cause. So calls to several endpoints are fitted again with an
    output for each endpoint, and a dependency's calls are shared out as that fit has them.
    """
    splits = [_split(trace, host, links) for host, links in found]
    mixed = [split for split in splits if split.origins]
    findings = pool.map(partial(analyse_host, replace(task, details=False)), [s.host for s in mixed], "endpoints")
    fits = {split.host.address: fit for split, fit in zip(mixed, discover(findings, settings).hosts, strict=True)}
    return [
        _reaches(host, links, split, fits.get(host.address)) for (host, links), split in zip(found, splits, strict=True)
    ]


def _split(trace: Trace, host: Host, found: HostLinks) -> _Split:
    channels, origins, parts, only = [], [], [], {}
    for output in np.unique(found.links["output"][found.dependent]).tolist():
        events = host.outputs.events(output)
        endpoint = trace.endpoint[host.outputs.event[events]]
        numbers, counts = np.unique(endpoint, return_counts=True)
        labels = [trace.endpoints[number] for number in numbers.tolist()]
        if len(labels) > 1:
            channels += [host.outputs.channels[output]._replace(endpoint=label) for label in labels]
            origins += [output] * len(labels)
            parts += np.split(events.start + np.argsort(endpoint, kind="stable"), np.cumsum(counts)[:-1])
        elif labels[0]:
            only[output] = labels[0]
    rows, sizes = np.concatenate([np.empty(0, int), *parts]), np.array([len(part) for part in parts], int)
    return _Split(replace(host, outputs=host.outputs.taken(rows, tuple(channels), offsets_of(sizes))), origins, only)


def _reaches(host: Host, found: HostLinks, split: _Split, fit: HostLinks | None) -> dict[Pair, Reach]:
    streams = split.host.outputs
    overall: dict[int, dict[int, float]] = defaultdict(dict)
    for part, count in enumerate(np.diff(streams.offsets).tolist()):
        overall[split.origins[part]][part] = count
    significant, fitted = (_caused(fit, fit.dependent, split), _caused(fit, True, split)) if fit else ({}, {})
    fates = [calls.fate(streams, streams.events(part)) for part in range(len(streams.channels))]
    reaches = {}
    for pair in found.links[found.dependent][["channel", "output"]].tolist():
        # An input may have too few calls for any one endpoint to be significant.
        if caused := significant.get(pair) or fitted.get(pair) or overall.get(pair[1]):
            total = sum(caused.values())
            shares = {part: round(count / total, 6) for part, count in sorted(caused.items()) if count / total > 1e-6}
            failed = [share * known for part, share in shares.items() if (known := fates[part][1]) is not None]
            reaches[pair] = Reach(
                {streams.channels[part].endpoint: share for part, share in shares.items()},
                weighted_median((fates[part][0], share) for part, share in shares.items()),
                six_digits(min(sum(failed), 1)) if failed else None,
            )
        elif pair[1] in split.only:
            reaches[pair] = Reach({split.only[pair[1]]: 1.0}, *calls.fate(host.outputs, host.outputs.events(pair[1])))
    return reaches


def _caused(fit: HostLinks, chosen: Mask | bool, split: _Split) -> dict[Pair, dict[int, float]]:
    """For each input and whole output, its calls to each part."""
    caused: dict[Pair, dict[int, float]] = defaultdict(dict)
    for channel, part, count in fit.links[(fit.links["caused"] > 0) & chosen][["channel", "output", "caused"]].tolist():
        caused[channel, split.origins[part]][part] = count
    return caused
