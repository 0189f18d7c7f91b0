"""Putting the page together: our template and scripts, the libraries' scripts, and the report as inert JSON."""

import base64
import hashlib
import json
from importlib.resources import files
from pathlib import Path
from string import Template

from xstatic.pkg import d3, dagre

from ctnor_cli import __version__
from ctnor_cli.report.html.content import content
from ctnor_cli.report.results.changes import ChangeReport
from ctnor_cli.report.results.dependencies import DependencyReport
from ctnor_cli.report.results.graph import GraphReport

_LIBRARIES = (Path(dagre.BASE_DIR, "dagre.min.js"), Path(d3.BASE_DIR, "d3.js"))
_SCRIPTS = ("common.js", "charts.js", "panel.js", "drawing.js", "map.js", "table.js", "main.js")


def _own(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _permit(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def to_html(report: DependencyReport | ChangeReport | GraphReport) -> str:
    """Text from the report enters only as JSON, which the scripts show as text. The policy lets nothing else run."""
    scripts = [*(path.read_text("utf-8") for path in _LIBRARIES), "".join(map(_own, _SCRIPTS))]
    data = json.dumps(content(report), separators=(",", ":"), allow_nan=False)
    return Template(_own("page.html")).substitute(
        permits=" ".join(map(_permit, scripts)),
        style=_own("page.css"),
        data=data.replace("<", "\\u003c"),
        scripts="\n".join(f"<script>{script}</script>" for script in scripts),
        version=__version__,
    )
