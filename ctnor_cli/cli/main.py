"""The `ctnor` command: finds the subcommand, and turns every failure into one line and exit status 2."""

import atexit
import ctypes
import gc
import importlib
import logging
import os
import sys
import traceback
from contextlib import suppress

import click

from ctnor_cli import __version__
from ctnor_cli.errors import CtnorError, log
from ctnor_cli.report.text import printable

COMMANDS = ("deps", "bound", "changepoint", "monitor", "graph", "traces", "info", "channels", "events", "simulate")
TROUBLE = 2
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # mallopt(3)


class _Commands(click.Group):
    """Each command is `command` in the module of its name, which imports nothing heavy until it runs."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return importlib.import_module(f"ctnor_cli.cli.{cmd_name}").command if cmd_name in COMMANDS else None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="ctnor")
def ctnor() -> None:
    """Find which incoming requests cause which outgoing calls, and what changed, from packet timing alone.

    \b
    Examples:
      ctnor deps trace.pcap
      ctnor changepoint --before monday.pcap --after tuesday.pcap
    """


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        # A log on a full disk, or none at all, must not change the exit status.
        with suppress(OSError, AttributeError):
            sys.stderr.write(f"ctnor: {level}{printable(record.getMessage())}\n")


def run(arguments: list[str]) -> int:
    """Run one command line and return its exit status."""
    log.handlers, log.propagate = [_Stderr()], False
    try:
        with ctnor.make_context("ctnor", arguments) as context:
            ctnor.invoke(context)
        return 0
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
    except click.ClickException as error:
        log.error("%s", " ".join(error.format_message().split()))
    except CtnorError as error:
        log.error("%s", error)
    except BrokenPipeError:
        # The reader has what it wanted. Point stdout elsewhere so that the flush at exit stays silent too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        log.error("%s%s", f"{error.filename}: " if error.filename else "", error.strerror or error)
    except MemoryError:
        log.error("out of memory; --host, --by service or a shorter --window need less")
    except KeyboardInterrupt:
        log.error("interrupted")
    except Exception as error:
        if log.isEnabledFor(logging.DEBUG):
            traceback.print_exc()
        log.error("internal error: %s: %s (-v shows where)", type(error).__name__, error)
    return TROUBLE


def _fill_closed_streams() -> None:
    """Else the next file to be opened would take a closed stream's number, and get what was meant for the stream."""
    for descriptor, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            # Warnings may vanish, but writing a report must fail.
            os.dup2(os.open(os.devnull, os.O_WRONLY if name == "stderr" else os.O_RDONLY), descriptor)
            if name != "stdin":
                setattr(sys, name, os.fdopen(descriptor, "w", errors="backslashreplace"))


def _keep_freed_memory() -> None:
    """glibc would hand large arrays back to the kernel, and then take a fault on every page of the next ones."""
    with suppress(AttributeError, OSError, TypeError):  # Another C library.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)


def main() -> None:
    _fill_closed_streams()
    # BLAS threads would fight --jobs for the cores, and would make sums depend on the machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and little garbage. Collecting them, now and at exit, costs a fifth of a short run.
    gc.set_threshold(200_000)
    _keep_freed_memory()
    status = run(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, AttributeError):
            stream.flush()
    atexit._run_exitfuncs()
    os._exit(status)
