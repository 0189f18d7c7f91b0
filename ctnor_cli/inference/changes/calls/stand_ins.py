"""What to compare failing calls with, when their callee is in one period only.

A call to a service address is seen at the replica that takes it. Once no replica is left, it is seen at the service
address, and fails there.
"""

from collections import defaultdict

from ctnor_cli.inference.changes.calls.samples import Sample, Subject, merged
from ctnor_cli.trace import outcomes

MOSTLY = 0.5
COMMENSURATE = 0.1  # of the calls that went away. A proxy always has some callees that come and go.


def stand_ins(here: dict[Subject, Sample], there: dict[Subject, Sample]) -> dict[Subject, Sample]:
    """For each callee that fails `here` and is not `there`, its caller's calls there to callees that are not here."""
    gone, found = defaultdict(list), {}
    for subject, sample in _alone(there, here):
        if not _fails(sample):
            gone[subject.host].append(sample)
    for subject, sample in _alone(here, there):
        others = gone[subject.host]
        if others and _fails(sample) and len(sample) >= COMMENSURATE * sum(map(len, others)):
            found[subject] = merged(others[0].trace, [other.event for other in others])
    return found


def _alone(here: dict[Subject, Sample], there: dict[Subject, Sample]) -> list[tuple[Subject, Sample]]:
    return [(it, sample) for it, sample in here.items() if it.callee and not it.endpoint and it not in there]


def _fails(sample: Sample) -> bool:
    return bool(outcomes.failed(sample.outcome).mean() > MOSTLY)
