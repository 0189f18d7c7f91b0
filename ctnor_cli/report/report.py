"""The result of a command, in the one form that every output format takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from ctnor_cli.report.results.models import OutputModel

SCHEMA = 1  # of JSON reports
Row = dict[str, Any]
Spans = list[list[str]]  # [start, stop] pairs, as epoch seconds with nine decimals

KEY_COLUMNS = ("host", "input_service", "input_remote", "input_role", "output_service", "output_remote")
NAME_COLUMNS = ("host_name", "input_name", "output_name")
INPUT_COLUMNS = ("input_service", "input_remote", "input_role", "input_endpoint")  # in the order of a `Channel`
OUTPUT_COLUMNS = ("host", "output_service", "output_remote")
ANY = "*"  # in the keys of a change that is about no one input, or about no output


def rival_name(service: str, remote: str, role: str, endpoint: str | None = None) -> str:
    """An input as the `rival` column names it."""
    return f"{service} {role} from {remote}" + (f" for {endpoint}" if endpoint else "")


def input_of(row: Mapping[str, Any]) -> tuple[str, ...]:
    """Reports of the first release have no `input_endpoint`."""
    return tuple(row.get(column) or "" for column in INPUT_COLUMNS)


def pair_of(row: Mapping[str, Any]) -> tuple[str, ...]:
    """What tells a row's input and output from all others."""
    return row["host"], *input_of(row), row["output_service"], row["output_remote"]


def about_own_replies(row: Row) -> bool:
    """Whether the row is about how a host answers, rather than about its calls."""
    return row.get("input_role") == row["output_service"] == row["output_remote"] == ANY


@dataclass(frozen=True)
class Report:
    """Rows of plain Python values under `columns`. A value that is unknown is None, never NaN."""

    # The fields that become further keys of the JSON object, in this order, unless they are None.
    JSON_KEYS: ClassVar[tuple[str, ...]] = ()

    kind: str  # the command's name
    columns: tuple[str, ...]
    rows: list[Row]
    settings: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # sentences for a person, such as why there are no rows


@dataclass(frozen=True, kw_only=True)
class HostReport(Report):
    """A report of tests on the channels of some hosts."""

    hosts: list[str] = field(default_factory=list)  # all that were analysed, also those without rows
    hypotheses: int | None = None  # how many tests the false discovery rate covers
    models: list[OutputModel] | None = None  # when the format shows them
    names: dict[str, str] = field(default_factory=dict)  # of the addresses and services that it mentions
