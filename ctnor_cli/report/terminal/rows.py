"""What the tables of dependencies and of changes share: hosts, inputs and outputs as lines."""

from collections.abc import Iterable

from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import Row
from ctnor_cli.report.terminal.layout import Line, grouped
from ctnor_cli.report.wording import output_key
from ctnor_cli.trace.addresses import address_order


def by_host(rows: Iterable[Row]) -> list[tuple[str, list[Row]]]:
    """Hosts in order of address, each with its strongest evidence first."""
    hosts = grouped(sorted(rows, key=_weakness), lambda row: row["host"])
    return sorted(hosts.items(), key=lambda item: address_order(item[0]))


def _weakness(row: Row) -> tuple[float, float]:
    return 1 if row["p_value"] is None else row["p_value"], -(row["statistic"] or 0)


def output_line(row: Row, labels: Labels, cells: tuple[str, ...]) -> Line:
    return Line(f"    -> {output_key(row)}", labels.called(row["output_remote"], row["output_service"]), cells)
