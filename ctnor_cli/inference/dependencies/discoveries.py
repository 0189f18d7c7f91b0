"""Deciding which pairs are dependencies, with one false discovery rate over all hosts."""

from dataclasses import dataclass

import numpy as np

from ctnor_cli.inference.dependencies.links import LINK, RHYTHM, OutputFindings
from ctnor_cli.inference.fdr import Hypotheses, priority, q_values
from ctnor_cli.inference.settings import DiscoverySettings
from ctnor_cli.model.arrays import Floats, Mask


@dataclass(frozen=True)
class HostLinks:
    findings: list[OutputFindings]
    links: np.ndarray  # those of `findings`, end to end
    q_values: Floats
    dependent: Mask
    rivals: dict[int, int]  # for the place of each undecided link, its rival

    @property
    def undecided(self) -> Mask:
        return np.isin(np.arange(len(self.links)), list(self.rivals))


@dataclass(frozen=True)
class Discoveries:
    hosts: list[HostLinks]
    hypotheses: int
    cutoff: float  # the p-value that one more discovery would need, at full priority


def discover(findings: list[list[OutputFindings]], settings: DiscoverySettings) -> Discoveries:
    """`findings` has a list for each host."""
    links = [_joined([item.links for item in host]) for host in findings]
    among = sum((item.hypotheses for host in findings for item in host), Hypotheses())
    every = _joined(links)
    q = q_values(every["p_value"], priority(every["input_events"]), among, settings.fdr_method)
    cutoff = settings.fdr * (np.count_nonzero(q <= settings.fdr) + 1) / max(among.weight, 1e-9)
    hosts = []
    for host, part, part_q in zip(findings, links, np.split(q, np.cumsum([len(part) for part in links])), strict=False):
        dependent = part_q <= settings.fdr
        hosts.append(HostLinks(host, part, part_q, dependent, _undecided(host, dependent, cutoff)))
    return Discoveries(hosts, among.count, cutoff)


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    """As bytes, since NumPy would compare the fields of every part."""
    return np.frombuffer(bytearray().join(part.tobytes() for part in parts), LINK)


def _undecided(findings: list[OutputFindings], dependent: Mask, cutoff: float) -> dict[int, int]:
    """The links that are not dependencies, whose rival is not one either, although one of the two must be."""
    rivals, first = {}, 0
    for item in findings:
        if item.rivals:
            places = {channel: first + at for at, channel in enumerate(item.links["channel"].tolist())}
            decided = {channel for channel, place in places.items() if dependent[place]}
            for channel, rivalry in item.rivals.items():
                settled = channel in decided or rivalry.rival in decided
                if channel in places and (rivalry.rival in places or rivalry.rival == RHYTHM) and not settled:
                    events = item.links["input_events"][places[channel] - first]
                    if rivalry.p_value <= cutoff * float(priority(events)):
                        rivals[places[channel]] = rivalry.rival
        first += len(item.links)
    return rivals
