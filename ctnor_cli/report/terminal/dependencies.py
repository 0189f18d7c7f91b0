"""The table of dependencies: which hosts it shows, and what it says below them."""

from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import Row, input_of, rival_name
from ctnor_cli.report.results.dependencies import DependencyReport
from ctnor_cli.report.summary import dependency_summary
from ctnor_cli.report.terminal.host_lines import HostLines, is_notable
from ctnor_cli.report.terminal.layout import Line, aligned, grouped, paragraph, without_empty_columns
from ctnor_cli.report.terminal.rows import by_host
from ctnor_cli.report.wording import input_text, output_key, output_text, rival_text, with_name
from ctnor_cli.trace.addresses import address_order
from ctnor_cli.trace.host import REPLY

MOST_UNDECIDED, MOST_CLIENT_HOSTS = 5, 2


def dependency_blocks(report: DependencyReport) -> list[list[str]]:
    table, rows = HostLines(report), dict(by_host(report.rows))
    hosts = sorted(rows.keys() | {output["host"] for output in report.outputs if is_notable(output)}, key=address_order)
    driven = {row["host"] for row in report.rows if row["input_role"] != REPLY}
    servers = [host for host in hosts if host in driven or (host not in rows and report.served.get(host))]
    clients = sorted(set(hosts) - set(servers), key=address_order)
    # Beside servers, a crowd of client machines would bury what most readers came for.
    hidden = bool(driven) and not table.unfolded and len(clients) > MOST_CLIENT_HOSTS
    blocks = without_empty_columns([table.of(host, rows.get(host, [])) for host in servers + clients * (not hidden)])
    if hidden:
        blocks.append(
            [Line(f"... and {len(clients):,} hosts that call only after replies or on their own; --host shows one")]
        )
    undecided = [row for row in report.undecided if not (hidden and row["input_role"] == REPLY)]
    return [*aligned(blocks), _undecided(undecided, table.labels), _closing(report, table)]


def _closing(report: DependencyReport, table: HostLines) -> list[str]:
    summary = dependency_summary(report, table.shown)
    if table.unfolded or len(table.shown) == len(report.rows):
        return paragraph(summary) if report.rows or not report.notes else []
    clients = "The clients of a port are added up; --by service tests them as one. " * table.added_up
    return paragraph(f"Shown: {summary} {clients}--format csv lists every row.")


def _undecided(rows: list[Row], labels: Labels) -> list[str]:
    if not rows:
        return []
    lines = ["Undecided: timing cannot tell a cause from its rival"]
    # Two inputs that name each other are one question.
    questions = grouped(
        sorted(rows, key=lambda row: -row["caused"]),
        lambda row: (row["host"], output_key(row), frozenset([rival_name(*input_of(row)), row["rival"]])),
    )
    strongest = [group[0] for group in questions.values()]
    for row in strongest[:MOST_UNDECIDED]:
        lines += paragraph(
            f"{with_name(row['host'], labels.names.get(row['host']))} -> {output_text(row, labels)}", "  "
        )
        lines += paragraph(f"either {input_text(row, labels)} or {rival_text(row, labels)}", "    ")
    if rest := strongest[MOST_UNDECIDED:]:
        lines.append(f"  ... and {len(rest):,} more; --format json lists them all")
    return lines
