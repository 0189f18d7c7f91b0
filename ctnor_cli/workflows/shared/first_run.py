"""Shortening the first run, by compiling the model's loops on a second core while the reader's are compiled."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import numpy as np

from ctnor_cli.inference.dependencies.rounds import Task, analyse_host
from ctnor_cli.inference.settings import ModelSettings
from ctnor_cli.model.descent import maximise
from ctnor_cli.runtime.forks import aside
from ctnor_cli.runtime.jit import awaits_cache
from ctnor_cli.runtime.pools import RunSettings
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.host import REQUEST, Channel, Host, Streams


@contextmanager
def compiling_aside(settings: RunSettings) -> Iterator[None]:
    worthwhile = settings.cores > 1 and not settings.scheduler and awaits_cache(maximise)
    with aside(_fit_something) if worthwhile else nullcontext():
        yield


def _fit_something() -> None:
    """A busy client and many quiet ones, with calls in bursts, take a fit through every loop."""
    rng, stop = np.random.default_rng(0), 60 * NANOSECONDS
    clients = [np.sort(rng.integers(0, stop, count)) for count in [2000] + [20] * 100]
    time = np.concatenate(clients)
    channels = tuple(Channel("in", str(number), REQUEST) for number in range(len(clients)))
    inputs = Streams(channels, np.cumsum([0, *map(len, clients)]), time, time)
    calls = np.sort(np.concatenate([time[::2] + 1_000_000, time[::2] + 1_100_000]))
    outputs = Streams((Channel("out", "backend", REQUEST),), np.array([0, len(calls)]), calls, calls)
    analyse_host(Task(ModelSettings(window=1)), Host("host", inputs, outputs, np.array([[0, stop + NANOSECONDS]])))
