"""Adding names to a report, from the trace itself and from the user's names file. Nothing is looked up."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from ctnor_cli.errors import CtnorError
from ctnor_cli.events.host import EVERY_REMOTE
from ctnor_cli.report.labels import Labels
from ctnor_cli.report.names_file import NameRules, decoded, parse_names
from ctnor_cli.report.report import Report, Row
from ctnor_cli.report.services import endpoint

LARGEST_FILE = 64 << 20


def read_names(path: str | os.PathLike[str] | None) -> NameRules:
    if path is None:
        return NameRules()
    try:
        with open(path, "rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise CtnorError(f"{path}: cannot read the names: {error.strerror or error}") from None
    if len(data) > LARGEST_FILE:
        raise CtnorError(f"{path}: a names file may hold at most {LARGEST_FILE >> 20} MiB")
    return parse_names(decoded(data), os.fspath(path))


def named(report: Report, trace_names: dict[str, str], rules: NameRules) -> Report:
    """`report` with its name columns and `details["names"]` filled. The file's names win over the trace's."""
    labels = labels_for([report], trace_names, rules)
    details: dict[str, Any] = {**report.details, "names": labels.names}
    if "undecided" in details:
        details["undecided"] = [_with_names(row, labels) for row in details["undecided"]]
    return replace(report, rows=[_with_names(row, labels) for row in report.rows], details=details)


def labels_for(reports: Iterable[Report], known: dict[str, str], rules: NameRules) -> Labels:
    """The names of all that the reports mention: by `rules`, else as `known` has them."""
    keys: dict[str, tuple[str | None, str | None]] = {}
    for address, service in {place for report in reports for place in _places(report)}:
        keys[address] = (address, None)
        if service is not None:
            keys[service], keys[endpoint(address, service)] = (None, service), (address, service)
    names = {key: rules.name(*keys[key]) or known.get(key) for key in sorted(keys)}
    return Labels({key: name for key, name in names.items() if name})


def _places(report: Report) -> Iterator[tuple[str, str | None]]:
    for host in report.details.get("hosts", ()):
        yield host, None
    for host, services in report.details.get("served", {}).items():
        yield from ((host, service) for service in services)
    for model in report.details.get("models", ()):
        yield model["output_remote"], model["output_service"]
    for row in (*report.rows, *report.details.get("undecided", ())):
        reply = row["input_role"] == "reply"
        yield row["host"], None if reply else row["input_service"]
        yield row["input_remote"], row["input_service"] if reply else None
        yield row["output_remote"], row["output_service"]


def _with_names(row: Row, labels: Labels) -> Row:
    if row["input_role"] == "reply":
        input_name = labels.name(row["input_remote"], row["input_service"])
    elif row["input_remote"] == EVERY_REMOTE:
        input_name = labels.names.get(endpoint(row["host"], row["input_service"]))
    else:
        input_name = labels.names.get(row["input_remote"])
    return row | {
        "host_name": labels.names.get(row["host"]),
        "input_name": input_name,
        "output_name": labels.name(row["output_remote"], row["output_service"]),
    }
