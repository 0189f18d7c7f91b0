"""The two periods that the options of `ctnor changepoint` ask for."""

from collections.abc import Sequence
from dataclasses import dataclass

from ctnor_cli.errors import CtnorError
from ctnor_cli.runtime.units import NANOSECONDS, seconds
from ctnor_cli.trace.joining import join
from ctnor_cli.trace.times import iso_text, parse_time
from ctnor_cli.trace.trace import Trace
from ctnor_cli.workflows.shared.settings import Source


@dataclass(frozen=True)
class Question:
    """Two sets of traces, or one set and how to divide it."""

    traces: Sequence[Source] = ()
    before: Sequence[Source] = ()
    after: Sequence[Source] = ()
    split: str | float | None = None
    during: tuple[str | float, str | float] | None = None
    scan: bool = False

    def __post_init__(self) -> None:
        ways = sum([self.split is not None, self.during is not None, self.scan])
        if self.before or self.after:
            if not (self.before and self.after):
                raise CtnorError("--before and --after go together")
            if self.traces:
                raise CtnorError(f"{self.traces[0]}: repeat --before or --after for each trace, or quote the glob")
            if ways:
                raise CtnorError(
                    "--split, --during and --scan divide one trace, and do not go with --before and --after"
                )
            if "-" in self.before and "-" in self.after:
                raise CtnorError("stdin can be only one of the two periods")
        elif not self.traces or ways != 1:
            raise CtnorError("give --before and --after, or traces with one of --split, --during and --scan")

    def divide(self, trace: Trace) -> tuple[Trace, Trace]:
        """With `--during`, all else in the trace is `before` and the stretch itself is `after`."""
        first, last = int(trace.spans[0, 0]), int(trace.spans[-1, 1])
        if self.during is None:
            option, start, stop = "--split", _moment(str(self.split), first, last, "--split"), last + 1
        else:
            option, (start, stop) = "--during", (_moment(str(text), first, last, "--during") for text in self.during)
            if start >= stop:
                raise CtnorError(f"--during: {self.during[0]} is not before {self.during[1]}")
        outside = [part for part in (trace.between(first, start), trace.between(stop, last + 1)) if len(part.spans)]
        inside = trace.between(start, stop)
        if not (outside and len(inside.spans)):
            raise CtnorError(
                f"{option} leaves one period empty: the trace runs from {iso_text(first)} to {iso_text(last)}"
            )
        return join(outside), inside


def _moment(text: str, first: int, last: int, option: str) -> int:
    if text.startswith(("+", "-")):
        offset = round(seconds(text[1:], option) * NANOSECONDS)
        return first + offset if text[0] == "+" else last - offset
    try:
        return parse_time(text)
    except ValueError:
        raise CtnorError(f"{option}: {text!r} is not ISO 8601, epoch seconds or an offset such as +10m") from None
