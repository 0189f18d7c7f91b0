"""The paper's two baselines (section 6.1), for comparison. Both assume that outputs fall uniformly in time.

`cooccurrence` counts the outputs that have an event of the input within the window before them. `unique` counts
those for which that event is the only one of any input. Each count is tested against a binomial distribution.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import bdtrc, xlogy

from ctnor_cli.inference.dependencies.links import LINK, OutputFindings
from ctnor_cli.inference.dependencies.stage import Stage
from ctnor_cli.model.arrays import Floats, sum_by
from ctnor_cli.model.attribution import weighted_medians
from ctnor_cli.model.grid import NESTED
from ctnor_cli.model.pairs import Output
from ctnor_cli.runtime.units import NANOSECONDS


@dataclass(frozen=True)
class Baseline:
    stage: Stage

    @cached_property
    def chance(self) -> Floats:
        """For each input, the share of the observed time at which an output would count."""
        streams, window = self.stage.host.inputs, self.stage.grid.edges[-1]
        channel = np.repeat(np.arange(len(streams.channels)), np.diff(streams.offsets))
        time, channel = streams.time[self.stage.used[channel]], channel[self.stage.used[channel]]
        if self.stage.settings.method == "unique":
            order = np.argsort(time, kind="stable")
            gaps, channel = np.minimum(np.diff(time[order]), window), channel[order]
            covered = np.maximum(np.append(gaps, window) - (window - np.append(window, gaps)), 0)
        else:
            covered = np.append(np.where(np.diff(channel) == 0, np.minimum(np.diff(time), window), window), window)
        seconds = sum_by(channel, covered[: len(channel)], len(streams.channels)) / NANOSECONDS
        return np.clip(seconds / self.stage.inputs.seconds, 1e-12, 1 - 1e-12)

    def analyse(self, output: int) -> OutputFindings:
        stage, part = self.stage, self.stage.host.outputs.events(output)
        events = Output.of(stage.host.outputs.time[part], stage.host.outputs.end[part], stage.grid.tick)
        pairs = stage.inputs.pairs(events, int(stage.grid.edges[-1]), len(events))
        counted = (pairs.cell < NESTED * stage.grid.bins) & ~np.isin(pairs.channel, stage.barred(output))
        if stage.settings.method == "unique":
            counted &= sum_by(pairs.row, pairs.value * counted, len(events))[pairs.row] == 1
        counted &= stage.tested[pairs.channel]
        channels, place = np.unique(pairs.channel[counted], return_inverse=True)
        total = len(events)
        hits = np.bincount(np.unique(place * total + pairs.row[counted]) // total, minlength=len(channels))
        chance = self.chance[channels]
        deviance = 2 * (xlogy(hits, hits / total / chance) + xlogy(total - hits, (1 - hits / total) / (1 - chance)))

        links = np.zeros(len(channels), LINK)
        links["output"], links["channel"], links["freedom"] = output, channels, 1
        links["input_events"] = stage.inputs.counts[channels]
        links["caused"] = np.maximum((hits - total * chance) / (1 - chance), 0)
        links["weight"] = links["caused"] / links["input_events"]
        delays, counts = pairs.delay[counted].astype(float), pairs.value[counted].astype(float)
        links["delay_median"] = weighted_medians(place, delays, counts, len(channels))
        links["statistic"], links["p_value"] = deviance * (hits > total * chance), bdtrc(hits - 1, total, chance)
        leak = max(total - float(links["caused"].sum()), 0)
        return OutputFindings(output, links, stage.hypotheses(output), leak, unexplained=False)
