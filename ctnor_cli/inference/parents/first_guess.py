"""The models that learning starts from: the host's dependencies say who calls what, and nothing is known of order."""

from collections.abc import Sequence

import numpy as np

from ctnor_cli.inference.parents.connections import CHOICES, STOLEN
from ctnor_cli.inference.parents.hazards import BINS, PHASES, Model, model_of
from ctnor_cli.inference.parents.rates import SELDOM, closing_densities, vague_rates
from ctnor_cli.inference.parents.state import COUNTED, JOB, STANDINGS
from ctnor_cli.inference.parents.timeline import Labelling, Timeline
from ctnor_cli.model.arrays import Floats, sum_by
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.arrays import Column
from ctnor_cli.trace.host import REPLY, Host
from ctnor_cli.trace.spans import duration

SURPLUS = 0.03  # the odds of one more call than the weight says; and the least share of calls that jobs start
OFFERED = 0.1  # the share of unexplained calls that go to requests, so that a dependency that was missed can grow
THEFT = 1e-12  # the odds of calling on another request's private connection


def first_guesses(
    host: Host, labels: Labelling, timelines: Sequence[Timeline], links: Column, tick: int, window: float
) -> tuple[Model, Model]:
    """A plain one, and a lenient one with calls after the reply and private connections. `links`: the dependencies."""
    calls, caused = np.bincount(labels.mark), _caused(host, labels, links)
    unexplained = np.maximum(calls - caused.sum(axis=0), SURPLUS * calls)
    weight = (caused / np.maximum(np.bincount(labels.kind), 1)[:, None])[:, :, None]
    offered = OFFERED * unexplained / max(sum(len(timeline.requests) for timeline in timelines), 1)
    wanted = np.maximum(weight - np.arange(COUNTED + 1), SURPLUS * np.minimum(weight, 1))
    affinity = np.zeros((JOB + 1, len(calls), COUNTED + 1))
    affinity[: len(weight)] = np.minimum(wanted + offered[:, None], 1)
    # Were a job's further calls dearer than a request's, any request would be a better excuse for a long burst.
    affinity[JOB] = np.maximum(affinity.max(axis=0), SELDOM)
    # The vague rates are shared out among the marks, and a call that is wanted needs about a whole one.
    affinity *= (len(calls) + 1) / 2
    spontaneous = unexplained / max(duration(host.spans) * NANOSECONDS / tick, 1) / len(timelines)
    shared = np.ones((len(calls), STANDINGS, CHOICES))
    private = np.where(np.arange(CHOICES) == STOLEN, THEFT, shared)
    closing = closing_densities(np.zeros((len(calls), 3, BINS)))
    keys, prompt, late = np.arange(PHASES), vague_rates(len(calls), late=1e-4), vague_rates(len(calls))
    plain = model_of(keys, prompt, window, spontaneous, shared, closing, affinity)
    return plain, model_of(keys, late, window, spontaneous, private, closing, affinity)


def _caused(host: Host, labels: Labelling, links: Column) -> Floats:
    """Calls by kind and mark."""
    caused = np.zeros((labels.kind.max() + 1, labels.mark.max() + 1))
    links = links[[host.inputs.channels[channel].role != REPLY for channel in links["channel"].tolist()]]
    kind = labels.kind[host.inputs.offsets[links["channel"]]]
    for output in np.unique(links["output"]).tolist():
        marks, its = labels.mark[host.outputs.events(output)], links["output"] == output
        share = np.bincount(marks, minlength=caused.shape[1]) / len(marks)
        caused += np.outer(sum_by(kind[its], links["caused"][its], len(caused)), share)
    return caused
