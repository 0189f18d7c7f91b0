"""From the codes and times of the usable rows to an `EventTable`, with what looks wrong in the whole."""

import numpy as np

from ctnor_cli.calls.faults.loss import FEWEST_HOLES, LEAST_SHARE
from ctnor_cli.calls.roles import FIRST_EPHEMERAL
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.tables import labels
from ctnor_cli.tables.account import Account
from ctnor_cli.tables.table import UNNAMED_HOST, EventTable
from ctnor_cli.trace.arrays import Column
from ctnor_cli.trace.faults import ROWS, Fault

Columns = dict[str, Column]


def table_of(
    columns: Columns,
    services: tuple[str, ...],
    addresses: tuple[str, ...],
    endpoints: tuple[str, ...],
    account: Account,
) -> EventTable:
    """The table, without the names that only skipped rows had."""
    used_services, service = np.unique(columns["service"], return_inverse=True)
    used_addresses, both = np.unique(np.concatenate([columns["host"], columns["remote"]]), return_inverse=True)
    services, addresses = tuple(services[i] for i in used_services), tuple(addresses[i] for i in used_addresses)
    host, remote = np.split(both.astype(np.int32), 2)
    time = columns["time"]
    rows = len(time) + account.skipped.total()
    labels.check_names(services, addresses, account)
    if UNNAMED_HOST in addresses and not (unnamed := host == addresses.index(UNNAMED_HOST)).all():
        account.doubt(f"no host, so counted as a host of its own named {UNNAMED_HOST!r}", columns["line"][unnamed])
    if len(time) > 1 and not (time % NANOSECONDS).any():
        account.remark(
            "every time is a whole second, which hides shorter delays; "
            "if the unit is not seconds, name the column time_ms, time_us or time_ns"
        )
    return EventTable(
        time=time,
        end=columns["end"],
        incoming=columns["direction"].astype(bool),
        role=columns["role"].astype(np.uint8),
        mirrored=columns["zeek"],
        host=host,
        remote=remote,
        service=service.astype(np.int32),
        endpoint=columns.get("endpoint", np.zeros(len(time), np.int32)).clip(0),
        outcome=columns["outcome"].clip(0).astype(np.uint8),
        port=_client_ports(columns["port"].clip(0), service, services),
        opens=columns["opens"] > 0,
        addresses=addresses,
        services=services,
        endpoints=endpoints,
        rows=rows,
        skipped=account.skipped,
        faults=_missing_rows(time, columns["line"], account),
        warnings=account.warnings(rows),
    )


def _client_ports(port: Column, service: Column, services: tuple[str, ...]) -> Column:
    """`port`, but not for a service that always has the same one, where that looks like the server's."""
    if port.any():
        usual = np.zeros(len(services), port.dtype)
        np.maximum.at(usual, service, port)
        constant = np.bincount(service, (port != usual[service]) & (port > 0), len(services)) == 0
        own = np.array([name.endswith(f"/{number}") for name, number in zip(services, usual.tolist(), strict=True)])
        port = port * ~(constant & (own | (usual < FIRST_EPHEMERAL)))[service]
    return port.astype(np.uint16)


def _missing_rows(time: Column, line: Column, account: Account) -> tuple[Fault, ...]:
    """The time from the first skipped row to the last, as the rows around them show it, if they are many."""
    lost = np.concatenate([np.empty(0, np.int64), *account.lost])
    if len(lost) < FEWEST_HOLES or not len(time):
        return ()
    first, stop = np.searchsorted(line, [lost.min(), lost.max()])
    around = time[max(first - 1, 0) : stop + 1]
    share = len(lost) / (len(lost) + len(around))
    return (Fault(ROWS, int(around.min()), int(around.max()), round(share, 3)),) if share >= LEAST_SHARE else ()
