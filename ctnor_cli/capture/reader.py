"""A capture as batches of packet columns, with every frame accounted for."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ctnor_cli.capture import layers as L
from ctnor_cli.capture.frames import MAX_ROWS, TIME, Bytes, CutOff, Table, Window
from ctnor_cli.capture.headers import Rare, decode
from ctnor_cli.capture.links import LINK_TYPES, first_layers, link_type
from ctnor_cli.capture.magic import HEAD_SIZE, PCAPNG_MAGIC, is_capture, other_format
from ctnor_cli.capture.mislabelled import Relabelling
from ctnor_cli.capture.names import MAX_NAMES, Names
from ctnor_cli.capture.packets import Packets, Tally
from ctnor_cli.capture.pcap import read_pcap
from ctnor_cli.capture.pcapng import read_pcapng
from ctnor_cli.capture.source import Source
from ctnor_cli.errors import CtnorError

# Frames skipped for these reasons may well have been calls.
_WARNINGS = {
    L.UNTIMED: "no timestamp",
    L.MISTIMED: "a timestamp that is invalid or outside the years 1970 to 2262",
    L.SNAPPED: "headers cut off by the snap length; capture with a larger one, such as `tcpdump -s 256`",
    L.TOO_DEEP: L.reason(L.TOO_DEEP),
    L.WIFI_ENCRYPTED: "802.11 encryption",
    L.WIFI_AGGREGATE: "several packets in one 802.11 aggregate",
}


def read_packets(source: Source, tally: Tally, *, tunnels: bool = True) -> Iterator[Packets]:
    """The TCP, UDP and SCTP packets of a pcap or pcapng capture, or of several that were joined end to end.

    A packet in a tunnel is given by its innermost headers, unless `tunnels` is false. `tally` is complete once the
    iterator is exhausted; its warnings name the file.
    """
    window, names, links = Window(source), Names(), Counter[int]()
    counts, more = np.zeros((2, 2, L.LAYERS), np.int64)  # of frames seen and skipped: without this batch, and with it
    rare: Rare = None
    # Rows whose length is a power of two would compete for the same lines of the processor's cache.
    narrow, answers = np.empty((10, MAX_ROWS + 16), np.uint32), np.empty((MAX_ROWS, 2), np.int64)
    relabelling = Relabelling()
    try:
        for table in _tables(window, names):
            source.count_records(len(table))
            relabelling.apply(window.data, table)
            _note_times(table, tally)
            layers = first_layers(window.data, table, links)
            wide = np.empty((5, len(table)), np.int64)
            frames, columns = (window.data, table, layers, tunnels), (wide, narrow, answers)
            count, messages = decode(*frames, rare, *columns, *more)
            if count < 0:
                rare, more[:] = True, counts
                count, messages = decode(*frames, rare, *columns, *more)
            counts[:] = more
            names.add_answers(window.data, answers[:messages])
            if count:
                yield _packets(wide[:, :count], narrow[:, :count], window.data)
    except CutOff as cut:
        source.stop(f"the file {cut}", cut_off=True)
    warnings = relabelling.warnings + _account(tally, links, *counts)
    if names.overflowed:
        warnings.append(f"holds more than {MAX_NAMES:,} names; the later ones are not used")
    tally.names.update(names.chosen())
    tally.warnings += source.warnings(f"using the {_frames(links.total())} before that")
    tally.warnings += [f"{source.name}: {warning}" for warning in warnings]


def _tables(window: Window, names: Names) -> Iterator[Table]:
    head = window.peek(HEAD_SIZE)
    if not is_capture(head):
        raise CtnorError(f"{window.source.name}: {other_format(head) or 'is not a pcap or pcapng capture'}")
    while head := window.peek(12):
        window.source.count_records(10)  # A header takes as long as many frames.
        if not is_capture(head):
            raise window.damaged("a section header is malformed")
        yield from read_pcapng(window, names) if head[:4] == PCAPNG_MAGIC else read_pcap(window)


def _packets(wide: Table, narrow: np.ndarray, data: Bytes) -> Packets:
    source_high, source_low, destination_high, destination_low = wide[1:].view(np.uint64)
    return Packets(
        time=wide[0],
        source_high=source_high,
        source_low=source_low,
        destination_high=destination_high,
        destination_low=destination_low,
        source_port=narrow[0].astype(np.uint16),
        destination_port=narrow[1].astype(np.uint16),
        protocol=narrow[2].astype(np.uint8),
        flags=narrow[3].astype(np.uint8),
        sequence=narrow[4].copy(),
        acknowledgment=narrow[5].copy(),
        payload=narrow[6].astype(np.int32),
        identification=narrow[7].astype(np.uint16),
        payload_start=narrow[8].astype(np.int32),
        captured=narrow[9].astype(np.int32),
        data=data,
    )


def _note_times(table: Table, tally: Tally) -> None:
    times = table[:, TIME].copy()
    # The marks for a missing time are negative: the least as signed numbers, and the greatest as unsigned ones.
    first, last = int(times.view(np.uint64).min()), int(times.max())
    if last >= 0:
        tally.first_time = first if tally.first_time is None else min(first, tally.first_time)
        tally.last_time = last if tally.last_time is None else max(last, tally.last_time)


def _frames(count: int) -> str:
    return f"{count:,} frame{'' if count == 1 else 's'}"


def _account(tally: Tally, links: Counter[int], seen: Table, skipped: Table) -> list[str]:
    """Add one file's counts to `tally`. Gives the warnings that they call for."""
    tally.frames += links.total()
    tally.ip_packets += int(seen[L.IPV4])
    tally.tcp_packets += int(seen[L.TCP_HEADER])
    tally.udp_packets += int(seen[L.UDP_HEADER])
    tally.sctp_packets += int(seen[L.SCTP_HEADER])
    for layer in np.flatnonzero(skipped).tolist():
        tally.skipped[L.reason(layer)] += int(skipped[layer])
    for number, count in sorted(links.items()):
        tally.link_types[link_type(number).name] += count
    unknown = [str(number) for number in sorted(links) if number not in LINK_TYPES]
    causes = {L.UNKNOWN_LINK: f"a link type that ctnor cannot read ({', '.join(unknown[:10]) or 'wrapped in another'})"}
    if skipped[L.MALFORMED] * 100 > links.total():  # Any network has a few; many mean a mislabelled capture.
        causes[L.MALFORMED] = L.reason(L.MALFORMED)
    return [
        f"skipped {_frames(int(skipped[layer]))} with {cause}"
        for layer, cause in (causes | _WARNINGS).items()
        if skipped[layer]
    ]
