"""Running the pieces of work on a Dask cluster."""

import asyncio
import logging
import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from ctnor_cli import __version__
from ctnor_cli.errors import CtnorError, log
from ctnor_cli.runtime.threads import Item, Result, with_progress

CONNECT_S = 3  # for the scheduler to answer, and again for a first worker to show up
RESTART_S = 30  # for a worker to come back once all are gone
MOST_TASKS = 1000  # Beyond this, items share tasks, since the scheduler's time goes by the task.


@dataclass(frozen=True)
class Cluster:
    """A `Pool` on Dask. A task carries its own input, so the scheduler can redo it when a worker dies."""

    client: Any
    address: str
    progress: bool

    def map(self, function: Callable[[Item], Result], items: Sequence[Item], label: str) -> list[Result]:
        size, run = -(-len(items) // MOST_TASKS) or 1, uuid.uuid4().hex
        futures, results = [], []
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                for at in range(0, len(items), size):
                    task = pickle.dumps((function, items[at : at + size]))
                    key = f"ctnor-{label}-{run}-{at}"
                    futures.append(self.client.submit(_work, task, __version__, key=key, priority=-at))
            for future in with_progress(futures, len(futures), label, self.progress):
                outcome, records = pickle.loads(self._result(future))
                future.release()
                for level, message in records:
                    log.log(level, "%s", message)
                if isinstance(outcome, CtnorError):
                    raise outcome
                results += outcome
        finally:
            for future in futures:
                future.release()
        return results

    def _result(self, future: Any) -> bytes:
        from distributed import KilledWorker

        staffed = time.monotonic()
        try:
            while not _finishes(future):
                if self.client.nthreads():
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > RESTART_S:
                    raise CtnorError(f"--scheduler {self.address}: every worker is gone")
            return future.result()
        except KilledWorker:
            raise CtnorError(
                f"--scheduler {self.address}: workers keep dying on one task; check their memory"
            ) from None
        except (CancelledError, OSError, ImportError) as error:
            raise CtnorError(f"--scheduler {self.address}: the cluster failed: {_first_line(error)}") from None


def _finishes(future: Any) -> bool:
    with suppress(TimeoutError, asyncio.TimeoutError):
        future.exception(timeout=1)
    return future.done()


def _first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


class _Collector(logging.Handler):
    """Keeps what this thread logs. A worker runs several tasks at once."""

    def __init__(self) -> None:
        super().__init__()
        self.thread = threading.get_ident()
        self.records: list[tuple[int, str]] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread:
            self.records.append((record.levelno, record.getMessage()))


def _work(task: bytes, version: str) -> bytes:
    """On a worker: the results or the CtnorError, and what was logged on the way."""
    collector = _Collector()
    log.setLevel(logging.DEBUG)
    log.propagate = False
    log.addHandler(collector)
    outcome: list[Any] | CtnorError
    try:
        if version != __version__:
            raise CtnorError(f"--scheduler: a worker has ctnor {__version__}, and this is {version}")
        function, items = pickle.loads(task)
        outcome = [function(item) for item in items]
    except CtnorError as error:
        outcome = error
    finally:
        log.removeHandler(collector)
    return pickle.dumps((outcome, collector.records))


@contextmanager
def open_cluster(address: str, progress: bool) -> Iterator[Cluster]:
    try:
        from distributed import Client, Security
        from distributed.comm import get_address_host_port
    except ImportError:
        raise CtnorError("--scheduler needs Dask: pip install 'ctnor-cli[dask]'") from None
    try:  # A client that trips over its address never finishes closing.
        if not 0 < get_address_host_port(address, strict=False)[1] < 65536:
            raise ValueError
    except (ValueError, ImportError):
        raise CtnorError(f"--scheduler: {address!r} is not an address such as tcp://10.0.0.2:8786") from None
    if address.startswith(("tls://", "wss://")) and not Security().get_connection_args("client")["ssl_context"]:
        raise CtnorError(
            f"--scheduler {address}: no certificates are set in Dask's configuration, distributed.comm.tls"
        )
    # Dask reports its troubles with tracebacks. Those that matter come back as errors here.
    dask_log = logging.getLogger("distributed")
    level = dask_log.level
    dask_log.setLevel(level if log.isEnabledFor(logging.DEBUG) else logging.CRITICAL + 1)
    try:
        try:
            client = Client(address, timeout=CONNECT_S, set_as_default=False, name="ctnor")
        except (OSError, ValueError, RuntimeError, asyncio.TimeoutError) as error:
            raise CtnorError(f"--scheduler {address}: cannot reach a Dask scheduler: {_first_line(error)}") from None
        try:
            try:
                client.wait_for_workers(1, timeout=CONNECT_S)
            except (TimeoutError, asyncio.TimeoutError):
                raise CtnorError(f"--scheduler {address}: the cluster has no workers") from None
            yield Cluster(client, address, progress)
        finally:
            with suppress(OSError, asyncio.TimeoutError):
                client.close(timeout=CONNECT_S)
    finally:
        dask_log.setLevel(level)
