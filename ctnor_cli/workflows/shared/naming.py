"""Adding names to a report, from the trace itself and from the user's names file. Nothing is looked up."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

from ctnor_cli.report.labels import Labels
from ctnor_cli.report.names_file import NameRules, parse_names
from ctnor_cli.report.report import HostReport, Row
from ctnor_cli.report.results.changes import ChangeReport
from ctnor_cli.report.results.dependencies import DependencyReport
from ctnor_cli.report.services import service_at
from ctnor_cli.runtime.documents import decoded, read_document
from ctnor_cli.trace.host import EVERY_REMOTE, PUSH, REPLY

LARGEST_FILE = 64 << 20

Named = TypeVar("Named", bound=HostReport)


def read_names(path: str | os.PathLike[str] | None) -> NameRules:
    if path is None:
        return NameRules()
    return parse_names(decoded(read_document(path, "the names", LARGEST_FILE)), os.fspath(path))


def named(report: Named, trace_names: dict[str, str], rules: NameRules) -> Named:
    """`report` with its name columns and `names` filled. The file's names win over the trace's."""
    labels = labels_for([report], trace_names, rules)
    if isinstance(report, DependencyReport):
        report = replace(report, undecided=[_with_names(row, labels) for row in report.undecided])
    return replace(report, rows=[_with_names(row, labels) for row in report.rows], names=labels.names)


def labels_for(reports: Iterable[HostReport], known: dict[str, str], rules: NameRules) -> Labels:
    """The names of all that the reports mention."""
    return labels_at({place for report in reports for place in _places(report)}, known, rules)


def labels_at(places: Iterable[tuple[str, str | None]], known: dict[str, str], rules: NameRules) -> Labels:
    """The names of these addresses, and of the services at them: by `rules`, else as `known` has them."""
    keys: dict[str, tuple[str | None, str | None]] = {}
    for address, service in places:
        keys[address] = (address, None)
        if service is not None:
            keys[service], keys[service_at(address, service)] = (None, service), (address, service)
    names = {key: rules.name(*keys[key]) or known.get(key) for key in sorted(keys)}
    return Labels({key: name for key, name in names.items() if name})


def _places(report: HostReport) -> Iterator[tuple[str, str | None]]:
    for host in report.hosts:
        yield host, None
    rows = report.rows
    if isinstance(report, DependencyReport):
        rows = rows + report.undecided
        yield from ((output["output_remote"], output["output_service"]) for output in report.outputs)
        for host, services in report.served.items():
            yield from ((host, service) for service in services)
    if isinstance(report, ChangeReport):
        yield from ((suspect["host"], None) for suspect in report.suspects)
    for model in report.models or ():
        yield model["output_remote"], model["output_service"]
    for row in rows:
        from_server = row["input_role"] in (REPLY, PUSH)
        yield row["host"], None if from_server else row["input_service"]
        yield row["input_remote"], row["input_service"] if from_server else None
        yield row["output_remote"], row["output_service"]


def _with_names(row: Row, labels: Labels) -> Row:
    if row["input_role"] in (REPLY, PUSH):
        input_name = labels.name(row["input_remote"], row["input_service"])
    elif row["input_remote"] == EVERY_REMOTE:
        input_name = labels.names.get(service_at(row["host"], row["input_service"]))
    else:
        input_name = labels.names.get(row["input_remote"])
    return row | {
        "host_name": labels.names.get(row["host"]),
        "input_name": input_name,
        "output_name": labels.name(row["output_remote"], row["output_service"]),
    }
