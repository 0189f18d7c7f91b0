"""The fitted delay of a pair, and the histogram that lets a person judge it."""

from typing import Any

import numpy as np

from ctnor_cli.inference.dependencies.fitting import OutputFit
from ctnor_cli.inference.dependencies.links import Detail
from ctnor_cli.inference.dependencies.plan import Plan
from ctnor_cli.model.arrays import Floats, sum_by
from ctnor_cli.model.exposure import exposure
from ctnor_cli.model.grid import Grid
from ctnor_cli.model.solver import Solution
from ctnor_cli.trace.host import Host
from ctnor_cli.trace.spans import duration


def details(fit: OutputFit, plan: Plan, solution: Solution) -> dict[int, Detail]:
    """The delay of each input that has any weight."""
    bins = fit.stage.grid.bins
    entries, responsibility = fit.attributed(solution)
    channels, place = np.unique(fit.pairs.channel[entries], return_inverse=True)
    by_bin = sum_by(place * bins + fit.pairs.cell[entries] % bins, responsibility, len(channels) * bins)
    found = {}
    for channel, counts in zip(channels.tolist(), by_bin.reshape(-1, bins), strict=True):
        group, shared = fit.stage.group[channel], bool(fit.layouts.widths(np.array(channel)) == 1)
        family = plan.families[group]
        delay: dict[str, Any] = {"family": "histogram" if family == "auto" else family, "shared": shared}
        if shared and plan.learnt:
            delay |= plan.learnt.groups[group].shape.parameters
        if plan.reach < fit.stage.grid.edges[-1]:
            delay["reach_s"] = plan.reach / 1e9
        found[channel] = Detail(delay, counts)
    return found


class Histograms:
    """Histograms of all delays between the events of two channels of a host, in octaves."""

    def __init__(self, host: Host, grid: Grid) -> None:
        self.host, self.octave = host, grid.merged(2, 0.0001)
        self.edges = np.append(grid.edges[np.unique(self.octave, return_index=True)[1]], grid.edges[-1])
        inputs = host.inputs
        seconds = exposure(inputs.offsets, inputs.time, inputs.time, self.edges, host.spans)[:, 0]
        self.chance_per_output = seconds / duration(host.spans)

    def of(self, channel: int, output: int, caused_by_bin: Floats | None) -> dict[str, list[float]]:
        earlier = self.host.inputs.time[self.host.inputs.events(channel)]
        later = self.host.outputs.time[self.host.outputs.events(output)]
        if len(earlier) < len(later):
            closer = [np.searchsorted(later, earlier + edge).sum() for edge in self.edges]
        else:
            closer = [-np.searchsorted(earlier, later - edge, "right").sum() for edge in self.edges]
        chance = self.chance_per_output[channel] * len(later)
        caused = 0 if caused_by_bin is None else sum_by(self.octave, caused_by_bin)
        return {
            "edges_s": (self.edges / 1e9).tolist(),
            "observed": np.diff(closer).tolist(),
            "fitted": (chance + caused).round(4).tolist(),
            "chance": chance.round(4).tolist(),
        }
