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
from ctnor_cli.model.attribution import weighted_quantiles
from ctnor_cli.runtime.units import NANOSECONDS


@dataclass(frozen=True)
class Baseline:
    stage: Stage

    @cached_property
    def chance(self) -> Floats:
        """For each input, the share of the observed time at which an output would count."""
        events, window = self.stage.events, self.stage.timeline.grid.edges[-1]
        used = self.stage.used[events.channel]
        time, channel = events.time[used], events.channel[used]
        if self.stage.settings.method == "unique":
            order = np.argsort(time, kind="stable")
            gaps, channel = np.minimum(np.diff(time[order]), window), channel[order]
            covered = np.maximum(np.append(gaps, window) - (window - np.append(window, gaps)), 0)
        else:
            covered = np.append(np.where(np.diff(channel) == 0, np.minimum(np.diff(time), window), window), window)
        seconds = sum_by(channel, covered[: len(channel)], self.stage.channels) / NANOSECONDS
        return np.clip(seconds / self.stage.timeline.seconds, 1e-12, 1 - 1e-12)

    def analyse(self, output: int) -> OutputFindings:
        stage, outputs = self.stage, self.stage.timeline.outputs
        events = np.arange(*outputs.events.offsets[output : output + 2])
        pairs = stage.inputs.pairs(
            outputs, events, np.ones(len(events), bool), len(events), exact=len(stage.events.time) + 1
        )
        counted = ~np.isin(output * stage.channels + pairs.channel.astype(np.int64), stage.barred)
        if stage.settings.method == "unique":
            counted &= sum_by(pairs.row, pairs.value * counted, len(events))[pairs.row] == 1
        counted &= stage.tested[pairs.channel]
        channels, place = np.unique(pairs.channel[counted], return_inverse=True)
        total = len(events)
        hits = np.bincount(np.unique(place * total + pairs.row[counted]) // total, minlength=len(channels))
        chance = self.chance[channels]
        deviance = 2 * (xlogy(hits, hits / total / chance) + xlogy(total - hits, (1 - hits / total) / (1 - chance)))

        links = np.zeros(len(channels), LINK)
        links["output"], links["channel"] = output, channels
        links["input_events"] = stage.events.counts[channels]
        links["caused"] = np.maximum((hits - total * chance) / (1 - chance), 0)
        links["weight"] = links["caused"] / links["input_events"]
        delays, counts = pairs.delay[counted].astype(float), pairs.value[counted].astype(float)
        links["delay_median"] = weighted_quantiles(place, delays, counts, len(channels), 0.5)[0]
        links["statistic"], links["p_value"] = deviance * (hits > total * chance), bdtrc(hits - 1, total, chance)
        leak = max(total - float(links["caused"].sum()), 0)
        return OutputFindings(
            output, links, stage.hypotheses(np.array([output]))[0], leak, unexplained=not stage.tested.any()
        )
