"""The histogram that lets a person judge a pair."""

import numpy as np

from ctnor_cli.model.arrays import Floats, sum_by
from ctnor_cli.model.exposure import exposure
from ctnor_cli.model.grid import Grid
from ctnor_cli.trace.host import Host
from ctnor_cli.trace.spans import duration


class Histograms:
    """Histograms of all delays between the events of two channels of a host, in octaves."""

    def __init__(self, host: Host, grid: Grid) -> None:
        self.host, self.octave = host, grid.merged(2, 0.0001)
        self.edges = np.append(grid.edges[np.unique(self.octave, return_index=True)[1]], grid.edges[-1])
        inputs = host.inputs
        seconds = exposure(inputs.offsets, inputs.time, self.edges, host.spans)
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
