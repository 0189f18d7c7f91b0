"""Find which incoming requests cause which outgoing calls, and what changed, from timing alone.

Each function does what the command of its name does, and returns the command's rows as a DataFrame. Keyword
options are the command's, with underscores: `by="service"`, `fdr=0.01`, `all=True`. One that repeats takes a value
or a list, and None stands for the default. The options of the other functions are accepted too, as `others`, so that
one dictionary can serve several calls. The names in `__all__` are the whole public interface; every other module may
change.
"""

from __future__ import annotations

import inspect
import io
from typing import TYPE_CHECKING, Any, TypeVar

from ctnor_cli.errors import CtnorError

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from datetime import timedelta

    from pandas import DataFrame

    from ctnor_cli.workflows.shared.frames import Traces
    from ctnor_cli.workflows.shared.settings import Source

    Texts = str | Sequence[str] | None
    Ports = int | str | Sequence[int | str] | None
    Files = Source | Sequence[Source] | None
    Duration = str | float | timedelta | None

__version__ = "0.1.0"
__all__ = ["CtnorError", "bound", "changepoint", "channels", "deps", "graph", "info", "simulate", "traces"]

_Function = TypeVar("_Function", bound="Callable[..., Any]")

# The command line imports this module too, so each function imports what it needs when it is called.
# A line of a signature is a group of options.
# fmt: off


def deps(
    traces: Traces, *,
    host: Texts = None, exclude: Texts = None, same_host: Texts = None, workloads: Files = None, by: str = "peer",
    events: str = "calls", server_port: Ports = None, route: Texts = None,
    no_tunnels: bool = False, date_order: str | None = None,
    inputs: str = "auto", delay: Texts = None, window: Duration = None, autocorrelation: bool = True,
    method: str = "ctnor", placebo: bool = False, fdr: float = 0.05, fdr_method: str = "bh", all: bool = False,
    names: Source | None = None, jobs: int | None = None, scheduler: str | None = None, progress: bool = False,
    **others: Any,
) -> DataFrame:
    """Which inputs cause which outputs. `traces` is a path, an event table as a DataFrame, or a list of those.

    >>> found = deps(simulate(weights=[0.5, 0], duration="10m"))
    >>> found[["input_remote", "dependent"]].values.tolist()
    [['198.51.100.1', True]]
    """
    options = _options(locals(), "traces")
    from ctnor_cli.workflows import deps
    from ctnor_cli.workflows.shared import frames

    return frames.run(deps.deps, traces, options)


def _with_signature_of(model: _Function) -> Callable[[Any], _Function]:
    def decorate(function: Any) -> _Function:
        function.__signature__ = inspect.signature(model)
        return function

    return decorate


@_with_signature_of(deps)
def bound(traces: Traces, **options: Any) -> DataFrame:
    """As `deps`, by the fast bound, whose statistic is never below the exact one."""
    from ctnor_cli.workflows import deps
    from ctnor_cli.workflows.shared import frames

    return frames.run(deps.deps, traces, options, bound=True)


def changepoint(
    traces: Traces = (), *, before: Traces = (), after: Traces = (),
    split: str | float | None = None, during: tuple[str | float, str | float] | None = None, scan: bool = False,
    host: Texts = None, exclude: Texts = None, same_host: Texts = None, workloads: Files = None, by: str = "peer",
    events: str = "calls", server_port: Ports = None, route: Texts = None,
    no_tunnels: bool = False, date_order: str | None = None,
    inputs: str = "auto", delay: Texts = None, window: Duration = None, autocorrelation: bool = True,
    fdr: float = 0.05, fdr_method: str = "bh", all: bool = False,
    min_effect: str | float = "30%", min_delay_effect: Duration = "5ms", fast: bool = False,
    names: Source | None = None, jobs: int | None = None, scheduler: str | None = None, progress: bool = False,
    **others: Any,
) -> DataFrame:
    """What changed between `before` and `after`, or within `traces` by one of `split`, `during` and `scan`.

    >>> old, new = (simulate(weights=[w], duration="30m") for w in (0.2, 0.8))
    >>> changepoint(before=old, after=new)["change"].tolist()
    ['increased']
    """
    options = _options(locals(), "traces", "before", "after", "split", "during", "scan")
    from ctnor_cli.workflows.changepoint import question as periods
    from ctnor_cli.workflows.changepoint import run as changes
    from ctnor_cli.workflows.shared import frames, settings

    with frames.sources(traces) as whole, frames.sources(before) as first, frames.sources(after) as second:
        question = periods.Question(whole, first, second, split, during, scan)
        return frames.to_frame(changes.changepoint(question, settings.Settings.of(**options)))


def graph(
    sources: Traces, *, start: str | None = None, impact: str | None = None, replies: bool = False,
    host: Texts = None, exclude: Texts = None, same_host: Texts = None, workloads: Files = None, by: str = "service",
    events: str = "calls", server_port: Ports = None, route: Texts = None,
    no_tunnels: bool = False, date_order: str | None = None,
    inputs: str = "auto", delay: Texts = None, window: Duration = None, autocorrelation: bool = True,
    fdr: float = 0.05, fdr_method: str = "bh",
    names: Source | None = None, jobs: int | None = None, scheduler: str | None = None, progress: bool = False,
    **others: Any,
) -> DataFrame:
    """The map's edges, from JSON reports or traces. `start` is the command's `--from`."""
    options = _options(locals(), "sources", "start", "impact", "replies")
    from ctnor_cli.workflows import graph
    from ctnor_cli.workflows.shared import frames

    return frames.run(graph.graph, sources, options, start=start, impact=impact, replies=replies)


def traces(
    traces: Traces, *, slowest: int | None = None, window: Duration = None,
    host: Texts = None, exclude: Texts = None, same_host: Texts = None, workloads: Files = None, by: str = "peer",
    events: str = "calls", server_port: Ports = None, route: Texts = None,
    no_tunnels: bool = False, date_order: str | None = None,
    names: Source | None = None, jobs: int | None = None, scheduler: str | None = None, progress: bool = False,
    **others: Any,
) -> DataFrame:
    """A row for each outgoing call, with the request that made it. `slowest` keeps only that many traces."""
    options = _options(locals(), "traces", "slowest")
    from ctnor_cli.workflows.shared import frames, settings
    from ctnor_cli.workflows.traces import frame, run

    with frames.sources(traces) as paths:
        return frame.to_frame(run.traces(paths, settings.Settings.of(**options), slowest))


def channels(
    traces: Traces, *,
    host: Texts = None, exclude: Texts = None, same_host: Texts = None, workloads: Files = None, by: str = "peer",
    events: str = "calls", server_port: Ports = None, route: Texts = None,
    no_tunnels: bool = False, date_order: str | None = None, all: bool = False,
    names: Source | None = None, jobs: int | None = None, scheduler: str | None = None, progress: bool = False,
    **others: Any,
) -> DataFrame:
    """Each host's channels, with counts."""
    options = _options(locals(), "traces")
    from ctnor_cli.workflows import channels
    from ctnor_cli.workflows.shared import frames

    return frames.run(channels.channels, traces, options)


def info(
    traces: Traces, *, no_tunnels: bool = False, date_order: str | None = None,
    jobs: int | None = None, scheduler: str | None = None, progress: bool = False,
    **others: Any,
) -> DataFrame:
    """One row that says what the traces hold, and what was skipped and why."""
    options = _options(locals(), "traces")
    from ctnor_cli.workflows import info
    from ctnor_cli.workflows.shared import frames

    return frames.run(info.info, traces, options)


def simulate(
    *, seed: int = 0, duration: Duration = "2h", start: str | float = "2024-01-01T00:00:00Z",
    weights: str | float | Sequence[float] = "0.01,0.01,0.01,0.01,0.01,0,0,0,0,0", delay: Duration = "100ms",
    input_rate: float = 500.0, noise_rate: float = 100.0,
) -> DataFrame:
    """An event table drawn from a known model, which the other functions take as a trace. Rates are per hour."""
    options = {name: value for name, value in locals().items() if value is not None}
    from ctnor_cli.workflows.shared import frames
    from ctnor_cli.workflows.simulate import run as simulate

    simulate.write(simulate.SimulationSettings.of(**options), "csv", table := io.BytesIO())
    return frames.event_frame(table.getvalue())


# fmt: on


def _options(arguments: dict[str, Any], *own: str) -> dict[str, Any]:
    """The settings among a function's arguments: all but its `own`."""
    return {name: value for name, value in arguments.items() if name not in (*own, "others")} | arguments["others"]
