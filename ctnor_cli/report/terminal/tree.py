"""The map as a tree. A service is opened once; where it comes again, or in a cycle, the line says so."""

from collections.abc import Iterator

from ctnor_cli.report.graph.service_map import SERVICE, end_of
from ctnor_cli.report.report import Row
from ctnor_cli.report.results.graph import GraphReport
from ctnor_cli.report.summary import graph_summary
from ctnor_cli.report.terminal.layout import Line, aligned, grouped, paragraph
from ctnor_cli.report.text import counted, ratio_text

MOST_BRANCHES = 25
DEEPEST_INDENT = 10


class _Tree:
    def __init__(self, report: GraphReport) -> None:
        self.upstream = bool(report.settings.get("impact"))
        self.totals = bool(report.starts)
        self.nodes = {node["id"]: node for node in report.nodes}
        near, self.far = ("target", "source") if self.upstream else ("source", "target")
        self.branches = grouped(sorted(report.rows, key=lambda row: -row["weight"]), lambda row: end_of(row, near))
        self.opened: set[str] = set()

    def block(self, root: str) -> list[Line]:
        """Depth first, on a stack of its own, since a chain of services may be longer than Python's."""
        self.opened.add(root)
        lines = [self._line("", root, self._cells("per request", "in all", ""))]
        stack = [(root, self._forks(root), "")]
        while stack:
            _, forks, indent = stack[-1]
            row, last = next(forks, (None, True))
            twig = ("..." + indent[-3 * (DEEPEST_INDENT - 1) :] if len(stack) > DEEPEST_INDENT else indent) + (
                "`- " if last else "|- "
            )
            if row is None:
                stack.pop()
            elif isinstance(row, int):
                lines.append(Line(f"{twig}... and {counted(row, 'more service')}; --format csv lists them all"))
            else:
                id = end_of(row, self.far)
                remark = self._remark(id, any(id == above for above, _, _ in stack))
                total = _total_text(row["total_calls"])
                lines.append(self._line(twig, id, self._cells(ratio_text(row["weight"]), total, remark)))
                if id not in self.opened:
                    self.opened.add(id)
                    stack.append((id, self._forks(id), indent + ("   " if last else "|  ")))
        return lines

    def _forks(self, id: str) -> Iterator[tuple[Row | int, bool]]:
        """Each branch and whether it is the last. Past a limit only those that lead on are kept, the rest counted."""
        rows = self.branches.get(id, [])
        kept = [
            row for number, row in enumerate(rows) if number < MOST_BRANCHES or end_of(row, self.far) in self.branches
        ]
        forks: list[Row | int] = [*kept, len(rows) - len(kept)] if len(rows) > len(kept) + 1 else [*rows]
        return ((fork, number == len(forks)) for number, fork in enumerate(forks, 1))

    def _remark(self, id: str, in_cycle: bool) -> str:
        if in_cycle:
            return "cycle"
        if id in self.opened and id in self.branches:
            return "see above"
        return "" if self.nodes[id]["captured"] else "no report"

    def _cells(self, weight: str, total: str, remark: str) -> tuple[str, ...]:
        return (weight, total, remark) if self.totals else (weight, remark)

    def _line(self, twig: str, id: str, cells: tuple[str, ...]) -> Line:
        node = self.nodes[id]
        if node["endpoint"]:
            return Line(twig + id, node["name"], cells)
        *name, key = node["label"] if node["kind"] == SERVICE else node["label"][::-1]
        return Line(twig + key, "".join(name), cells)


def tree_blocks(report: GraphReport) -> list[list[str]]:
    tree = _Tree(report)
    called = {end_of(row, tree.far) for row in report.rows}
    # What nothing calls comes first. A cycle that nothing enters has no such root, so any of its services will do.
    roots = report.starts or [id for id in tree.nodes if id not in called] + list(tree.nodes)
    blocks = [tree.block(id) for id in roots if id in tree.branches and id not in tree.opened]
    if not blocks:
        return [[] if report.notes else paragraph(graph_summary(report))]
    blocks.append(_entries(tree, report.rows) if tree.upstream else [])
    return [*aligned(blocks, left=(2 if tree.totals else 1,)), paragraph(f"{graph_summary(report)} {_legend(tree)}")]


def _entries(tree: _Tree, rows: list[Row]) -> list[Line]:
    """For `--impact`, the endpoints that no other endpoint leads to: those that users see fail."""
    from ctnor_cli.report.graph.totals import outermost  # loads SciPy

    steps = [(end_of(row, "source"), end_of(row, "target"), row["weight"]) for row in rows]
    callers = {source for source, _, _ in steps}
    endpoints = [id for id, node in tree.nodes.items() if node["endpoint"] and id in callers]
    nodes = [tree.nodes[id] for id in outermost(steps, endpoints)]
    nodes.sort(key=lambda node: -(node["total_calls"] or 0))
    lines = [Line(f"  {node['id']}", node["name"], ("", _total_text(node["total_calls"]), "")) for node in nodes]
    return [Line("The outermost endpoints that need it", None, ("", "in all", "")), *lines] if lines else []


def _total_text(calls: float | None) -> str:
    return "endless" if calls is None else ratio_text(calls)


def _legend(tree: _Tree) -> str:
    if tree.upstream:
        return (
            '"per request" is the calls that a service makes to the one that it hangs from; "in all" is the calls '
            "that reach the top for each of its requests, by every path."
        )
    return '"per request" is the calls to a service for each request to the one that it hangs from' + (
        '; "in all" is for each request to the top, by every path.' if tree.totals else "."
    )
