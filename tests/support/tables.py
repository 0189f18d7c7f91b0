"""Reading event tables from text, and showing them as plain rows."""

import tempfile
from pathlib import Path

import pytest

from ctnor_cli.capture.source import open_source
from ctnor_cli.errors import CtnorError
from ctnor_cli.tables.reader import read_table
from ctnor_cli.tables.table import ROLES
from ctnor_cli.trace.settings import ReadSettings


def stored(folder, content):
    path = Path(folder) / "events.txt"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(content, date_order=None, **settings):
    with tempfile.TemporaryDirectory() as folder, open_source(stored(folder, content)) as source:
        table = read_table(source, ReadSettings(date_order=date_order, **settings))
    assert table.rows == len(table.time) + table.skipped.total()
    return table


def refusal(content, date_order=None):
    with pytest.raises(CtnorError, match=r"events\.txt: ") as caught:
        read(content, date_order)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def events(table):
    """(time, end, direction, role, service, host, remote) of each event."""
    return [
        (
            int(table.time[i]),
            int(table.end[i]),
            "in" if table.incoming[i] else "out",
            ROLES[table.role[i]],
            table.services[table.service[i]],
            table.addresses[table.host[i]],
            table.addresses[table.remote[i]],
        )
        for i in range(len(table.time))
    ]


def with_times(*cells, name="time"):
    return f"{name}\tdirection\tservice\n" + "".join(f"{cell}\tin\tweb\n" for cell in cells)
