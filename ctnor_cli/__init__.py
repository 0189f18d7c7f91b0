"""Find which incoming requests cause which outgoing calls, and what changed, from timing alone.

Each function does what the command of its name does, and returns the command's rows as a DataFrame. Keyword
options are the command's, with underscores: `by="service"`, `fdr=0.01`, `all=True`. The names in `__all__` are the
whole public interface; every other module may change.
"""

from __future__ import annotations

import io
from typing import TYPE_CHECKING, Any

from ctnor_cli.errors import CtnorError

if TYPE_CHECKING:
    from pandas import DataFrame

    from ctnor_cli.workflows.shared.frames import Traces

__version__ = "0.1.0"
__all__ = ["CtnorError", "bound", "changepoint", "channels", "deps", "graph", "info", "simulate"]

# The command line imports this module too, so each function imports what it needs when it is called.


def deps(traces: Traces, **options: Any) -> DataFrame:
    """Which inputs cause which outputs. `traces` is a path, an event table as a DataFrame, or a list of those.

    >>> found = deps(simulate(weights=[0.5, 0], duration="10m"))
    >>> found[["input_remote", "dependent"]].values.tolist()
    [['198.51.100.1', True]]
    """
    from ctnor_cli.workflows import deps
    from ctnor_cli.workflows.shared import frames

    return frames.run(deps.deps, traces, options)


def bound(traces: Traces, **options: Any) -> DataFrame:
    """As `deps`, by the fast bound, whose statistic is never below the exact one."""
    from ctnor_cli.workflows import deps
    from ctnor_cli.workflows.shared import frames

    return frames.run(deps.deps, traces, options, bound=True)


def changepoint(
    traces: Traces = (),
    *,
    before: Traces = (),
    after: Traces = (),
    split: str | float | None = None,
    during: tuple[str | float, str | float] | None = None,
    scan: bool = False,
    **options: Any,
) -> DataFrame:
    """What changed between `before` and `after`, or within `traces` by one of `split`, `during` and `scan`.

    >>> old, new = (simulate(weights=[w], duration="30m") for w in (0.2, 0.8))
    >>> changepoint(before=old, after=new)["change"].tolist()
    ['increased']
    """
    from ctnor_cli.workflows.changepoint import question as periods
    from ctnor_cli.workflows.changepoint import run as changes
    from ctnor_cli.workflows.shared import frames, settings

    with frames.sources(traces) as whole, frames.sources(before) as first, frames.sources(after) as second:
        question = periods.Question(whole, first, second, split, during, scan)
        return frames.to_frame(changes.changepoint(question, settings.Settings.of(**options)))


def graph(
    sources: Traces, *, start: str | None = None, impact: str | None = None, replies: bool = False, **options: Any
) -> DataFrame:
    """The map's edges, from JSON reports or traces. `start` is the command's `--from`."""
    from ctnor_cli.workflows import graph
    from ctnor_cli.workflows.shared import frames

    return frames.run(graph.graph, sources, {"by": "service"} | options, start=start, impact=impact, replies=replies)


def channels(traces: Traces, **options: Any) -> DataFrame:
    """Each host's channels, with counts."""
    from ctnor_cli.workflows import channels
    from ctnor_cli.workflows.shared import frames

    return frames.run(channels.channels, traces, options)


def info(traces: Traces, **options: Any) -> DataFrame:
    """One row that says what the traces hold, and what was skipped and why."""
    from ctnor_cli.workflows import info
    from ctnor_cli.workflows.shared import frames

    return frames.run(info.info, traces, options)


def simulate(**options: Any) -> DataFrame:
    """An event table drawn from a known model, which the other functions take as a trace."""
    from ctnor_cli.workflows.shared import frames
    from ctnor_cli.workflows.simulate import run as simulate

    simulate.write(simulate.SimulationSettings.of(**options), "csv", table := io.BytesIO())
    return frames.event_frame(table.getvalue())
