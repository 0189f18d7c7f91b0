"""Hosts built from plain arrays of seconds, and short ways to analyse them."""

import numpy as np

from ctnor_cli.inference.changes.compare import compare_host
from ctnor_cli.inference.changes.verdicts import judge
from ctnor_cli.inference.dependencies.discoveries import discover
from ctnor_cli.inference.dependencies.rounds import Task, analyse_host
from ctnor_cli.inference.settings import ChangeSettings, DiscoverySettings, ModelSettings
from ctnor_cli.trace.host import REQUEST, Channel, Host, Streams
from ctnor_cli.trace.periods import aligned

EPOCH = 1_700_000_000 * 10**9


def nanoseconds(seconds):
    return EPOCH + np.round(np.asarray(seconds, float) * 1e9).astype(np.int64)


def streams(channels, events, stop):
    """Each of `events` is an array of times, or a pair of times and ends."""
    times, ends = [], []
    for item in events:
        time, end = (np.asarray(part, float) for part in (item if isinstance(item, tuple) else (item, item)))
        order = np.argsort(time, kind="stable")
        order = order[(time[order] >= 0) & (time[order] <= stop)]
        times.append(nanoseconds(time[order]))
        ends.append(nanoseconds(end[order]))
    offsets, nothing = np.cumsum([0, *map(len, times)]), np.empty(0, np.int64)
    return Streams(tuple(channels), offsets, np.concatenate([nothing, *times]), np.concatenate([nothing, *ends]))


def make_host(inputs, outputs, seconds, *, one_service=False, spans=None):
    """With `one_service` the inputs are clients of one service, and so may share a delay shape."""
    names = [Channel("in" if one_service else f"in{k}", f"client{k}", REQUEST) for k in range(len(inputs))]
    targets = [Channel(f"out{k}", "backend", REQUEST) for k in range(len(outputs))]
    spans = nanoseconds(spans or [[0, seconds]])
    return Host("host", streams(names, inputs, seconds), streams(targets, outputs, seconds), spans)


def poisson(rng, rate, seconds):
    return np.sort(rng.uniform(0, seconds, rng.poisson(rate * seconds)))


def caused(rng, times, weight, mean_delay):
    causes = np.repeat(times, rng.poisson(weight, len(times)))
    return causes + rng.exponential(mean_delay, len(causes))


def discovered(host, bound=False, details=False, **settings):
    findings = analyse_host(Task(ModelSettings(**settings), bound, details), host)
    return discover([findings], DiscoverySettings()).hosts[0]


def compared(before, after, fast=False, **settings):
    found = compare_host(Task(ModelSettings(**settings), bound=fast), aligned(before, after))
    return found.records, judge(found.records, found.hypotheses, DiscoverySettings(), ChangeSettings())
