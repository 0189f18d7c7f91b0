"""Shortening the first run, by compiling the later stages' loops on other cores while the reader's are compiled."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ctnor_cli.calls import datagrams, turns
from ctnor_cli.calls.bursts import BURST
from ctnor_cli.calls.protocols.hidden_http2 import mark_control
from ctnor_cli.calls.protocols.tls_handshake import mark_handshakes
from ctnor_cli.calls.records import CALL
from ctnor_cli.calls.sequences import connections_of
from ctnor_cli.calls.services import Services
from ctnor_cli.inference.dependencies.rounds import Task, analyse_host
from ctnor_cli.inference.settings import ModelSettings
from ctnor_cli.model.solver import maximise_each
from ctnor_cli.runtime.forks import aside
from ctnor_cli.runtime.jit import awaits_cache, import_compiler
from ctnor_cli.runtime.pools import RunSettings
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.host import REQUEST, Channel, Host, Streams


@contextmanager
def compiling_aside(settings: RunSettings) -> Iterator[None]:
    if settings.cores == 1 or settings.scheduler or not awaits_cache(maximise_each):
        yield
        return
    import_compiler()  # once, for all three processes
    with aside(_fit_something), aside(_find_no_calls):
        yield


def _find_no_calls() -> None:
    """The loops that make calls of bursts, as most captures need them."""
    bursts, numbers, mask = np.zeros(0, BURST), np.zeros(0, np.int64), np.zeros(0, bool)
    services = Services(numbers, numbers, numbers, mask, mask, mask, mask)
    connections = connections_of(bursts, numbers, numbers, numbers)
    mark_handshakes(bursts, connections, numbers, mask)
    mark_control(bursts, connections, numbers)
    turns.find_calls(bursts, connections, numbers, mask, np.zeros(0, CALL))
    datagrams.find_calls(bursts, numbers, numbers, services)


def _fit_something() -> None:
    """A busy client and many quiet ones, with calls in bursts, take a fit through every loop."""
    rng, stop = np.random.default_rng(0), 60 * NANOSECONDS
    clients = [np.sort(rng.integers(0, stop, count)) for count in [2000] + [5] * 200]
    time = np.concatenate(clients)
    channels = tuple(Channel("in", str(number), REQUEST) for number in range(len(clients)))
    inputs = Streams(channels, np.cumsum([0, *map(len, clients)]), time, time)
    calls = np.sort(np.concatenate([time[::2] + 1_000_000, time[::2] + 1_100_000]))
    outputs = Streams((Channel("out", "backend", REQUEST),), np.array([0, len(calls)]), calls, calls)
    analyse_host(Task(ModelSettings(window=1)), Host("host", inputs, outputs, np.array([[0, stop + NANOSECONDS]])))
