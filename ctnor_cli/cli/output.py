"""The options that say where a result goes and in which format, and the writing of it."""

import errno
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, BinaryIO

import click

from ctnor_cli.cli.options import Decorator, bundle
from ctnor_cli.errors import CtnorError, log
from ctnor_cli.report.text import printable

if TYPE_CHECKING:
    from ctnor_cli.report.report import Report

PLAIN_FORMATS = ("table", "csv", "json", "jsonl")
DEPENDENCY_FORMATS = (*PLAIN_FORMATS, "prom", "dot", "mermaid", "html")
CHANGE_FORMATS = (*PLAIN_FORMATS, "prom", "html")
GRAPH_FORMATS = (*PLAIN_FORMATS, "dot", "mermaid", "html")
MODEL_FORMATS, DIAGRAM_FORMATS = ("json", "html"), ("dot", "mermaid")

_EXTENSIONS = {
    **{f".{format}": format for format in DEPENDENCY_FORMATS},
    **{".txt": "table", ".ndjson": "jsonl", ".gv": "dot", ".mmd": "mermaid", ".htm": "html"},
}

_NOT_WRITTEN = (".gz", ".zst", ".xz", ".bz2", ".lz4", ".zip", ".xlsx", ".xls", ".parquet", ".pdf", ".png", ".svg")

output_option = click.option("-o", "--output", metavar="FILE", help="Write to this file, replacing it atomically.")
names_option = click.option(
    "--names", metavar="FILE", help="Names for addresses, networks and services, in the format of /etc/hosts."
)


def output_options(*formats: str) -> Decorator:
    """`--format`, limited to `formats`, and `-o`."""
    return bundle(
        click.option(
            "--format",
            type=click.Choice(formats),
            help="[default: by the extension of -o, else table on a terminal and csv in a pipe]",
        ),
        output_option,
    )


def choose_format(format: str | None, output: str | None, formats: tuple[str, ...]) -> str:
    """The format to write. Call it before the work, so that a mistake in `-o` costs no time."""
    if output in (None, "-"):
        return format or ("table" if "table" in formats and sys.stdout.isatty() else "csv")
    assert output is not None
    if os.path.isdir(output):
        raise CtnorError(f"{output}: cannot write: it is a folder")
    if not output or not os.path.isdir(os.path.dirname(output) or "."):
        raise CtnorError(f"{output or '-o'}: cannot write: {'no such folder' if output else 'the name is empty'}")
    if not format and output.lower().endswith(_NOT_WRITTEN):
        raise CtnorError(f"{output}: ctnor writes no such files; use another extension, or pipe the output")
    chosen = format or _EXTENSIONS.get(os.path.splitext(output)[1].lower(), "csv")
    if chosen not in formats:
        raise CtnorError(f"{output}: this command does not write {chosen}; give --format {'|'.join(formats)}")
    return chosen


@contextmanager
def write_bytes(output: str | None) -> Iterator[BinaryIO]:
    """Stdout when `output` is None or "-", else a file that replaces `output` once it is complete."""
    if output in (None, "-"):
        try:
            sys.stdout.flush()
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        except BrokenPipeError:
            raise
        except OSError as error:
            cause = "it is closed" if error.errno == errno.EBADF else error.strerror or error
            raise CtnorError(f"standard output: cannot write: {cause}") from None
    else:
        from ctnor_cli.runtime.atomic import replacing

        with replacing(str(output)) as file:
            yield file


def emit(report: "Report", format: str, output: str | None, pieces: Iterable[str] | None = None) -> None:
    """Write `report`, or the `pieces` in which it is being rendered.

    Only a table on stdout follows the locale; all else is UTF-8 wherever it runs.
    """
    from ctnor_cli.report.formats import render

    pieces, on_stdout = [render(report, format)] if pieces is None else pieces, output in (None, "-")
    encoding = sys.stdout.encoding if on_stdout and format == "table" else "utf-8"
    with write_bytes(output) as file:
        for text in pieces:
            if on_stdout and sys.stdout.isatty():  # CSV keeps control characters, which a terminal would obey.
                text = "\n".join(map(printable, text.split("\n")))
            data = memoryview(text.encode(encoding, "backslashreplace"))
            while data:  # An unbuffered stdout may take only a part.
                data = data[file.write(data) :]
    if format != "table":
        for note in report.notes:
            log.info("%s", note)


def exit_on_change(report: "Report", exit_code: bool) -> None:
    if exit_code and any(row["changed"] for row in report.rows):
        raise click.exceptions.Exit(1)
