"""A pool of forked processes, for work that holds the GIL.

A fork inherits the function and the items, so nothing is imported or pickled on the way in. The pools of the
standard library would leave idle workers behind after a kill, still holding the monitor's lock. The kernel ends
these with their parent.
"""

import ctypes
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NoReturn

from ctnor_cli.errors import CtnorError
from ctnor_cli.runtime.threads import Item, Result, Threads, with_progress

TICKETS = 256  # one byte each, so that all fit in a pipe and each read takes exactly one
_PR_SET_PDEATHSIG = 1  # prctl(2)


@dataclass(frozen=True)
class Forks:
    """This machine's cores. Where a fork is not safe, threads do the work."""

    cores: int = 1
    progress: bool = False

    def map(self, function: Callable[[Item], Result], items: Sequence[Item], label: str) -> list[Result]:
        if self.cores == 1 or len(items) < 2 or not _can_fork():
            return Threads(self.cores, self.progress).map(function, items, label)
        count = min(len(items), TICKETS)
        queue, feed = os.pipe()
        os.write(feed, bytes(range(count)))
        os.close(feed)

        def tickets() -> Iterator[int]:
            while ticket := os.read(queue, 1):
                yield ticket[0]

        def work(ticket: int) -> list[Result] | Exception:
            try:
                return [function(item) for item in items[ticket::count]]
            except Exception as error:
                os.read(queue, TICKETS)  # Later tickets are not worth starting.
                return error

        children: dict[int, int] = {}
        done: dict[int, Any] = {}
        try:
            for _ in range(min(self.cores, count) - 1):
                children |= _start(lambda: {ticket: work(ticket) for ticket in tickets()})
            # The bar moves on to each ticket that this process takes, past those that the others took.
            mine, ticket = tickets(), -1
            for place in with_progress(range(count), count, label, self.progress):
                if place > ticket:
                    ticket = next(mine, count)
                if place == ticket:
                    done[ticket] = work(ticket)
            for channel in children.values():
                done |= _results(channel)
        finally:
            os.close(queue)
            _stop(children)
        for _, outcome in sorted(done.items()):
            if isinstance(outcome, Exception):
                raise outcome
        return [done[place % count][place // count] for place in range(len(items))]


@contextmanager
def aside(work: Callable[[], None]) -> Iterator[None]:
    """Do `work` in another process during the block, if that can be done, and wait for it unless the block fails."""
    children = _start(work) if _can_fork() else {}
    try:
        yield
        for channel in children.values():
            os.read(channel, 1)
    finally:
        _stop(children)


def _can_fork() -> bool:
    threads = [thread for thread in threading.enumerate() if type(thread).__name__ != "TMonitor"]  # tqdm's is idle
    return sys.platform == "linux" and len(threads) == 1


def _stop(children: dict[int, int]) -> None:
    for child, channel in children.items():
        os.close(channel)
        # Where SIGCHLD is ignored, a child that has ended is gone, and its number may be another process's.
        with suppress(ChildProcessError, ProcessLookupError):
            if not os.waitpid(child, os.WNOHANG)[0]:
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def _start(work: Callable[[], Any]) -> dict[int, int]:
    """The process that does `work`, and the pipe on which its result comes. Nothing if no process can be had."""
    parent, (channel, back) = os.getpid(), os.pipe()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # about BLAS threads, which handle a fork themselves
            child = os.fork()
    except OSError:
        os.close(channel)
        os.close(back)
        return {}
    if not child:
        os.close(channel)
        _serve(work, back, parent)
    os.close(back)
    return {child: channel}


def _serve(work: Callable[[], Any], back: int, parent: int) -> NoReturn:
    try:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        if os.getppid() == parent:  # It may have died before that call.
            with open(back, "wb") as file:
                pickle.dump(work(), file, pickle.HIGHEST_PROTOCOL)
    finally:
        os._exit(0)


def _results(channel: int) -> dict[int, Any]:
    with open(channel, "rb", closefd=False) as file:
        try:
            return pickle.load(file)
        except (EOFError, pickle.UnpicklingError):
            raise CtnorError("a worker process was killed, perhaps for want of memory; --jobs 1 needs less") from None
