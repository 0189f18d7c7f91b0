"""A known model dressed as a network: its inputs are the clients of one service, and its output is a backend."""

import math
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Any, BinaryIO

import numpy as np

from ctnor_cli.capture.writer import write_pcap
from ctnor_cli.errors import CtnorError
from ctnor_cli.model.simulation import Scenario, simulate
from ctnor_cli.runtime import units
from ctnor_cli.trace.times import epoch_text, parse_time
from ctnor_cli.workflows.simulate.exchanges import Exchanges, frames
from ctnor_cli.workflows.simulate.options import SimulationOptions

# The three networks that RFC 5737 keeps for documentation.
HOST, FIRST_CLIENT, BACKEND = IPv4Address("192.0.2.1"), IPv4Address("198.51.100.1"), IPv4Address("203.0.113.1")
SERVED_PORT, BACKEND_PORT = 80, 8080
REPLY_AFTER = 1_000_000  # Nanoseconds. The same for every call, so that replies tell nothing that requests do not.
MOST_CLIENTS, MOST_CALLS = 254, 5_000_000
_LAST_SECOND = 2**32 - 2  # Of pcap's clock, less the time that a call takes.
_ROWS_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class SimulationSettings:
    scenario: Scenario
    seed: int
    start: int  # Nanoseconds since the epoch.

    @classmethod
    def of(cls, **options: Any) -> "SimulationSettings":
        """Check the command's options."""
        given = SimulationOptions(**options)
        if given.seed < 0:
            raise CtnorError(f"--seed must be 0 or more, not {given.seed}")
        seconds, mean_delay = units.seconds(given.duration, "--duration"), units.seconds(given.delay, "--delay")
        first = _start(str(given.start), seconds)
        weights = str(given.weights).split(",") if isinstance(given.weights, str | int | float) else given.weights
        each = tuple(units.amount(weight, "--weights") for weight in weights)
        if len(each) > MOST_CLIENTS:
            raise CtnorError(f"--weights: at most {MOST_CLIENTS} clients, not {len(each)}")
        inputs = units.amount(given.input_rate, "--input-rate") * seconds / 3600
        noise = units.amount(given.noise_rate, "--noise-rate") * seconds / 3600
        if inputs <= 0.5:
            raise CtnorError(f"no client makes a request in {given.duration}; raise --duration or --input-rate")
        if (calls := max(inputs, 1) * (len(each) + sum(each)) + noise) > MOST_CALLS:
            raise CtnorError(
                f"about {calls:.3g} calls is over the limit of {MOST_CALLS:,}; lower --duration, --weights or the rates"
            )
        return cls(Scenario(each, seconds, round(inputs), round(noise), mean_delay), given.seed, first)


def _start(text: str, seconds: float) -> int:
    try:
        start = parse_time(text)
    except ValueError as error:
        raise CtnorError(f"--start: {error}") from None
    if start < 0 or start / units.NANOSECONDS + seconds > _LAST_SECOND:
        raise CtnorError("--start and --duration must keep the trace within the years 1970 to 2106")
    return start


def true_answer(scenario: Scenario) -> list[str]:
    """A heading, and a line for each client that is a cause."""
    causes = [
        f"  {FIRST_CLIENT + client} with weight {weight:g}" for client, weight in enumerate(scenario.weights) if weight
    ]
    return [
        f"true causes of {HOST}'s calls to {BACKEND}, at a median delay of {scenario.mean_delay * math.log(2):.3g} s: "
        f"{len(causes)} of {len(scenario.weights)} clients",
        *causes,
    ]


def write(settings: SimulationSettings, format: str, file: BinaryIO) -> None:
    """Write the same calls as "pcap" or as a "csv" event table."""
    calls = _draw(settings)
    if format == "pcap":
        write_pcap(file, frames(calls))
    else:
        _write_table(file, calls)


def _draw(settings: SimulationSettings) -> Exchanges:
    drawn = simulate(settings.scenario, np.random.default_rng(settings.seed))
    channels = [*drawn.inputs, drawn.outputs]
    seconds = np.concatenate(channels)
    order = np.argsort(seconds, kind="stable")
    channel = np.repeat(np.arange(len(channels)), [len(times) for times in channels])[order]
    start = settings.start + (seconds[order] * units.NANOSECONDS).astype(np.int64)
    incoming = channel < len(drawn.inputs)
    return Exchanges(
        start=start,
        end=start + REPLY_AFTER,
        client=np.where(incoming, int(FIRST_CLIENT) + channel, int(HOST)),
        server=np.where(incoming, int(HOST), int(BACKEND)),
        port=np.where(incoming, SERVED_PORT, BACKEND_PORT),
    )


def _write_table(file: BinaryIO, calls: Exchanges) -> None:
    channel = {int(FIRST_CLIENT) + k: f"{HOST},in,tcp/{SERVED_PORT},{FIRST_CLIENT + k}" for k in range(MOST_CLIENTS)}
    channel[int(HOST)] = f"{HOST},out,tcp/{BACKEND_PORT},{BACKEND}"
    file.write(b"time,end,host,direction,service,remote\n")
    for first in range(0, len(calls.start), _ROWS_AT_ONCE):
        columns = (column[first : first + _ROWS_AT_ONCE].tolist() for column in (calls.start, calls.end, calls.client))
        file.writelines(
            f"{epoch_text(start)},{epoch_text(end)},{channel[client]}\n".encode()
            for start, end, client in zip(*columns, strict=True)
        )
