"""Made-up traffic of one host, channel by channel, with times in seconds."""

from dataclasses import dataclass, field

import numpy as np

from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.host import EVERY_REMOTE, REPLY, REQUEST, Channel, Host, Streams

EPOCH = 1_700_000_000 * NANOSECONDS
NAME, BACKEND = "host", "backend"
Events = dict[str, np.ndarray]  # by the names of the columns of `Streams`


@dataclass
class Traffic:
    """`truth` has the (input service, output service) of each real dependency."""

    rng: np.random.Generator
    seconds: float
    tick: float = 1e-6
    replicas: int = 1
    truth: set[tuple[str, str]] = field(default_factory=set)
    inputs: dict[Channel, list[Events]] = field(default_factory=dict)
    outputs: dict[Channel, list[Events]] = field(default_factory=dict)

    def poisson(self, rate: float, start: float = 0, stop: float | None = None) -> np.ndarray:
        stop = self.seconds if stop is None else stop
        return np.sort(self.rng.uniform(start, stop, self.rng.poisson(rate * (stop - start))))

    def ticks(self, period: float, phase: float, jitter: float) -> np.ndarray:
        due = np.arange(phase, self.seconds, period)
        return due + self.rng.exponential(jitter, len(due))

    def after(self, times: np.ndarray, mean: float) -> np.ndarray:
        return times + self.rng.exponential(mean, len(times))

    def serve(
        self,
        service: str,
        time: np.ndarray,
        end: np.ndarray | None = None,
        remote: str = EVERY_REMOTE,
        **columns: np.ndarray | int,
    ) -> None:
        self.inputs.setdefault(Channel(service, remote, REQUEST), []).append(self._events(time, end, columns))

    def call(
        self,
        service: str,
        time: np.ndarray,
        end: np.ndarray | None = None,
        remote: str = BACKEND,
        **columns: np.ndarray | int,
    ) -> None:
        events = self._events(time, end, columns)
        self.outputs.setdefault(Channel(service, remote, REQUEST), []).append(events)
        self.inputs.setdefault(Channel(service, remote, REPLY), []).append(events | {"time": events["end"]})

    def depend(self, source: str, target: str, requests: np.ndarray, weight: float = 1.0, wait: float = 0.0) -> None:
        """Requests that each make a call with the chance `weight`, after `wait` seconds or so, and wait for it."""
        start = self.after(requests + wait * self.rng.lognormal(0, 0.5, len(requests)), 0.005)
        end, made = self.after(start, 0.003), self.rng.random(len(requests)) < weight
        self.serve(source, requests, self.after(np.where(made, end, start), 0.001))
        self.call(target, start[made], end[made])
        self.truth.add((source, target))

    def host(self) -> Host:
        spans = self._nanoseconds(np.array([[0, self.seconds + self.tick]]))
        replicas = tuple(map(str, range(self.replicas)))
        return Host(NAME, self._streams(self.inputs), self._streams(self.outputs), spans, replicas)

    def _events(self, time: np.ndarray, end: np.ndarray | None, columns: dict[str, np.ndarray | int]) -> Events:
        given = {"replica": 0, "connection": 0, "opens": False} | columns
        events = {name: np.broadcast_to(value, len(time)) for name, value in given.items()}
        return events | {"time": time, "end": self.after(time, 0.005) if end is None else end}

    def _nanoseconds(self, seconds: np.ndarray) -> np.ndarray:
        return EPOCH + np.floor(seconds / self.tick).astype(np.int64) * round(self.tick * NANOSECONDS)

    def _streams(self, channels: dict[Channel, list[Events]]) -> Streams:
        parts = [part for its in channels.values() for part in its] or [self._events(np.empty(0), None, {})]
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        label = np.repeat(
            np.arange(len(channels)), [sum(len(part["time"]) for part in its) for its in channels.values()]
        )
        order = np.lexsort((columns["time"], label))
        order = order[(columns["time"][order] >= 0) & (columns["time"][order] <= self.seconds)]
        columns = {name: column[order] for name, column in columns.items()}
        columns |= {name: self._nanoseconds(columns[name]) for name in ("time", "end")}
        return Streams(tuple(channels), np.searchsorted(label[order], np.arange(len(channels) + 1)), **columns)
