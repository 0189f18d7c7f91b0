"""The page of dependencies, changes or the map."""

from ctnor_cli.report.html.content import content
from ctnor_cli.report.html.shell import page
from ctnor_cli.report.results.changes import ChangeReport
from ctnor_cli.report.results.dependencies import DependencyReport
from ctnor_cli.report.results.graph import GraphReport

_SCRIPTS = ("charts.js", "panel.js", "layout.js", "drawing.js", "map.js", "table.js", "main.js")


def to_html(report: DependencyReport | ChangeReport | GraphReport) -> str:
    return page(__package__, ("report.html", "report.css", *_SCRIPTS), content(report))
