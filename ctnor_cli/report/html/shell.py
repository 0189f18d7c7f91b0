"""What every web page shares: the frame, the base style, small script helpers, and the data as inert JSON."""

import base64
import hashlib
import json
from collections.abc import Sequence
from importlib.resources import files
from string import Template
from typing import Any

from ctnor_cli import __version__
from ctnor_cli.report.report import Report
from ctnor_cli.report.text import printable


def heading(report: Report, title: str, summary: str) -> dict[str, Any]:
    """The keys of a page's data that the frame shows. The notes go into the body's `<ul id="notes">`."""
    return {
        "title": title,
        "summary": printable(summary),
        "notes": [printable(note) for note in report.notes],
        "settings": [[key, printable(str(value))] for key, value in report.settings.items() if value],
    }


def page(package: str, names: Sequence[str], data: dict[str, Any]) -> str:
    """A page from the `.html`, `.css` and `.js` files of `package` with these names. Scripts see `data` as `report`.

    Text from the data enters only as JSON, which the scripts show as text. The policy lets nothing else run.
    """

    def joined(extension: str) -> str:
        return "".join(_text(package, name) for name in names if name.endswith(extension))

    script = _text(__package__, "shell.js") + joined(".js")
    return Template(_text(__package__, "shell.html")).substitute(
        permit=f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'",
        style=_text(__package__, "shell.css") + joined(".css"),
        body=joined(".html"),
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        script=script,
        version=__version__,
    )


def _text(package: str, name: str) -> str:
    return files(package).joinpath(name).read_text("utf-8")
