"""The service map for Graphviz and Mermaid. Nodes get ids of our own, so a name appears only inside a label."""

import re

from ctnor_cli.report.graph.join import join
from ctnor_cli.report.graph.result import graph_report
from ctnor_cli.report.graph.service_map import SERVICE, end_of
from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import HostReport, Row
from ctnor_cli.report.results.graph import GraphNode, GraphReport
from ctnor_cli.report.text import clipped, counted, ratio_text

LONGEST_LINE = 100
MOST_REPLY_EDGES = 20  # More than these come from a crowd of clients, and would bury the services.
# Mermaid refuses a diagram past 500 edges or 50,000 characters unless the page that shows it says otherwise.
MERMAID_EDGES, MERMAID_CHARACTERS = 400, 49_000


def _as_graph(report: HostReport | GraphReport) -> tuple[GraphReport, list[str]]:
    """The map to draw, and a caption for what it leaves out."""
    if isinstance(report, GraphReport):
        return report, []
    labels = Labels.of(report)
    whole = join([report], labels)
    services, replies = whole.split()
    if not services.edges or len(replies.edges) <= MOST_REPLY_EDGES:
        return graph_report(whole, labels), []
    caption = f"{len(replies.edges):,} edges that follow replies left out. ctnor graph --replies draws them."
    return graph_report(services, labels), [caption]


def _numbered(graph: GraphReport) -> dict[str, str]:
    return {node["id"]: f"n{number}" for number, node in enumerate(graph.nodes, 1)}


def _lines(node: GraphNode) -> list[str]:
    return [clipped(line, LONGEST_LINE) for line in node["label"]]


def _dot_text(text: str) -> str:
    # Graphviz reads entities and backslash escapes in plain labels too.
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")


def to_dot(report: HostReport | GraphReport) -> str:
    graph, captions = _as_graph(report)
    ids = _numbered(graph)
    lines = [
        "digraph ctnor {",
        "  rankdir=LR;",
        *(f'  label="{caption}";' for caption in captions),
        '  node [shape=box, style=rounded, fontname="Helvetica", fontsize=11];',
        '  edge [color="#667085", fontname="Helvetica", fontsize=9];',
    ]
    for node in graph.nodes:
        label = "\\n".join(map(_dot_text, _lines(node)))
        looks = ", shape=note" if node["kind"] != SERVICE else "" if node["captured"] else ', style="rounded,dashed"'
        looks += ", penwidth=2.5" if node["id"] in graph.starts else ""
        lines.append(f'  {ids[node["id"]]} [label="{label}"{looks}];')
    lines += [
        f'  {ids[end_of(r, "source")]} -> {ids[end_of(r, "target")]} [label="{ratio_text(r["weight"])}"];'
        for r in graph.rows
    ]
    return "\n".join([*lines, "}", ""])


def _mermaid_text(text: str) -> str:
    """Only a few characters stay as they are: labels may hold HTML, Markdown, icons, formulas and directives."""
    # Line breaks, formulas and icons work even when written as entities, so an invisible character parts them.
    text = re.sub(r"\\(?=n)|\$(?=\$)|:(?=fa-)", "\\g<0>\u2060", text)
    # Mermaid rewrites any line that holds "style" or "classDef", and makes links of "www." and "://".
    return re.sub(
        r"[^A-Za-z0-9 .:/-]|(?<=www)\.|:(?=/)|s(?=tyle)|c(?=lassDef)", lambda match: f"#{ord(match[0])};", text
    )


def to_mermaid(report: HostReport | GraphReport) -> str:
    graph, captions = _as_graph(report)
    busiest = sorted(range(len(graph.rows)), key=lambda number: -graph.rows[number]["caused"])
    count = MERMAID_EDGES
    while (
        len(text := _flowchart(graph, [graph.rows[n] for n in sorted(busiest[:count])], captions)) > MERMAID_CHARACTERS
    ):
        count = count * 9 // 10
    return text


def _flowchart(graph: GraphReport, rows: list[Row], captions: list[str]) -> str:
    ids, left_out = _numbered(graph), len(graph.rows) - len(rows)
    shown = {end_of(row, end) for row in rows for end in ("source", "target")} or graph.starts[:1]
    lines = ["flowchart LR"]
    for node in graph.nodes:
        start = node["id"] in graph.starts
        if node["id"] in shown:
            looks = ":::start" if start else "" if node["captured"] else ":::unanalysed"
            lines.append(f'  {ids[node["id"]]}["{"<br>".join(map(_mermaid_text, _lines(node)))}"]{looks}')
    lines += [f'  {ids[end_of(r, "source")]} -->|"{ratio_text(r["weight"])}"| {ids[end_of(r, "target")]}' for r in rows]
    if left_out:
        captions = [*captions, f"{counted(left_out, 'edge')} with fewer calls left out. DOT and CSV have them all."]
    lines += [f'  caption{number}["{caption}"]' for number, caption in enumerate(captions)]
    return "\n".join([*lines, "  classDef unanalysed stroke-dasharray:4 3", "  classDef start stroke-width:3px", ""])
