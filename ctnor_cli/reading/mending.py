"""Finding the faults of captures, reading the files again where that corrects one, and saying what is left."""

from dataclasses import replace
from functools import partial

import numpy as np

from ctnor_cli.calls.faults.loss import losses
from ctnor_cli.calls.faults.segments import sample
from ctnor_cli.calls.faults.skew import Skew, find_skew
from ctnor_cli.calls.traffic import Traffic, merge
from ctnor_cli.errors import log
from ctnor_cli.reading.files import CaptureFile, Correction, read_capture
from ctnor_cli.reading.sources import is_shared, read_each
from ctnor_cli.reading.vantage import connections
from ctnor_cli.runtime.threads import Pool
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.faults import CLOCK, SKEW, Fault
from ctnor_cli.trace.settings import ReadSettings
from ctnor_cli.trace.times import iso_text


def on_one_clock(files: list[CaptureFile], read: ReadSettings, pool: Pool) -> list[CaptureFile]:
    """`files`, where those that carry on from one whose clock was set back are moved as its end was."""
    named, moved = {file.name: file for file in files}, set[str]()
    for stepped in sorted((file for file in files if file.clock.steps), key=lambda file: file.clock.first):
        if stepped.name in moved:
            continue
        earlier = stepped
        while later := _next_file(earlier, [file for file in files if file is not stepped and file.name not in moved]):
            moved.add(later.name)
            offset = earlier.clock.offset
            if not is_shared(later.name):
                later.faults.append(Fault(CLOCK, later.clock.first, later.clock.first + offset, offset / NANOSECONDS))
                break
            earlier = named[later.name] = _again(later, Correction(offset), read, pool)
    return list(named.values())


def _next_file(earlier: CaptureFile, files: list[CaptureFile]) -> CaptureFile | None:
    """The file that takes over the connections of `earlier` where it stops, by the times as they are stored."""
    stop, longest = earlier.clock.last, max(NANOSECONDS, 3 * earlier.quiet)
    soon = [file for file in files if 0 <= file.clock.first - stop <= longest]
    sharing = [file for file in soon if np.isin(connections(file), connections(earlier)).any()]
    return min(sharing, key=lambda file: file.clock.first, default=None)


def checked_traffic(files: list[CaptureFile], read: ReadSettings, pool: Pool) -> tuple[Traffic, list[Fault]]:
    """The traffic of files from one place, and its faults. Replaces in `files` those that it reads again."""
    traffic, faults = _merged(files), [fault for file in files for fault in file.faults]
    if read.events != "calls":  # Bursts of single packets keep no sequence numbers.
        return traffic, faults
    name = files[0].name + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    spans = observed.union(file.spans for file in files)
    segments = sample(traffic, spans)
    if skew := find_skew(segments, traffic.addresses):
        error, corrected = skew.lag, False
        if skew.is_steady and all(is_shared(file.name) for file in files):
            files[:] = [_again(file, replace(file.correction, skew=skew), read, pool) for file in files]
            traffic = _merged(files)
            segments = sample(traffic, spans)
            corrected = not find_skew(segments, traffic.addresses)
            error = min(error, skew.most - skew.least) if corrected else error
        log.warning("%s: %s", name, _skew_text(skew, corrected))
        faults.append(Fault(SKEW, skew.start, skew.stop, error / NANOSECONDS))
        if not corrected:  # Packets that seem to come before their connection opened would count as holes.
            return traffic, faults
    if lost := losses(segments):
        log.warning("%s: %s", name, _loss_text(lost))
    return traffic, faults + lost


def _merged(files: list[CaptureFile]) -> Traffic:
    return merge([file.flows for file in files], [file.bursts for file in files])


def _again(file: CaptureFile, correction: Correction, read: ReadSettings, pool: Pool) -> CaptureFile:
    return read_each([file.name], partial(read_capture, read, correction=correction), pool)[0]


def _loss_text(lost: list[Fault]) -> str:
    worst = max(lost, key=lambda fault: fault.size * (fault.stop - fault.start))
    others = f", and some at {len(lost) - 1} other time{'s' * (len(lost) > 2)}" * (len(lost) > 1)
    return (
        f"the capture lost about {worst.size:.0%} of the packets from {iso_text(worst.start)} to "
        f"{iso_text(worst.stop)}{others}, so calls are missing and weights are off; "
        "raise tcpdump's -B, lower its -s, or filter out bulk traffic"
    )


def _skew_text(skew: Skew, corrected: bool) -> str:
    hosts = ", ".join(skew.hosts[:3]) + (f" and {len(skew.hosts) - 3} more" if len(skew.hosts) > 3 else "")
    outcome = "they were moved back by that much" if corrected else "delays are off, and dependencies may be missed"
    return (
        f"packets {'to' if skew.inbound else 'from'} {hosts} are stamped about {skew.lag / 1e6:,.1f} ms late, since "
        f"they are acknowledged before they are seen; {outcome}; capture both directions on one clock"
    )
