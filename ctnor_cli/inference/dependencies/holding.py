"""A negative control: a cause adds calls, where a busy thread or a stalled host only holds them up."""

import numpy as np

from ctnor_cli.inference.dependencies.attributed import Attributed
from ctnor_cli.inference.nulls import binomial_excess
from ctnor_cli.model.arrays import Floats, Mask, sum_by
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace import spans as observed

MARGIN = 1.25  # on the odds: a stall also holds the calls that were due just before its first request came


def against_holding(calls: Attributed, candidate: Mask) -> Floats:
    """Calls that are missing while requests are served, and come as those end, are no more than were due anyway.

    For pairs whose evidence lies in such time, the p-value of all calls being more frequent then; else 0.
    """
    fit, timeline = calls.fit, calls.fit.stage.timeline
    serving, ending = fit.stage.serving
    busy_s, ending_s = (float((spans[:, 1] - spans[:, 0]).sum()) / NANOSECONDS for spans in (serving, ending))
    p_values, idle_s = np.zeros(len(fit.outputs)), timeline.seconds - busy_s
    if idle_s <= 0 or not len(serving):
        return p_values[fit.output]
    moment = timeline.outputs.events.time[fit.rows]
    busy, ends = observed.within(serving, moment), observed.within(ending, moment)
    idle, during, at_end = (sum_by(fit.row_output, (1 - fit.follows) * part) for part in (~busy, busy & ~ends, ends))
    missing, extra = idle / idle_s * (busy_s - ending_s) - during, at_end - idle / idle_s * ending_s
    chance = MARGIN * busy_s / (MARGIN * busy_s + idle_s)
    # The control shows if over half of the calls that were due are missing, and those account for much of the extra.
    for output in np.flatnonzero((missing > during) & (missing > extra / 4)).tolist():
        p_values[output] = binomial_excess(during[output] + at_end[output], idle[output], chance)
    mostly_busy = 2 * calls.total(calls.evidence * busy[calls.row]) > calls.total(calls.evidence)
    return p_values[fit.output] * candidate * mostly_busy
