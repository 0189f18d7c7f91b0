import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ctnor_cli.calls.bursts import BURST, Store, pack

WORD = st.integers(0, 2**32 - 1)
TIME = st.integers(0, 2**63 - 1) | st.integers(0, 10**6).map(lambda microseconds: 1000 * microseconds)
FIELDS = TIME, WORD, st.integers(0, 3), WORD, WORD, st.integers(0, 2**31 - 1), WORD, st.integers(0, 2)
ROW = st.tuples(*FIELDS, st.integers(0, 15), st.integers(0, 30), st.just(0))


@given(st.lists(st.lists(ROW, max_size=12), max_size=3), st.permutations(range(4)))
def test_packed_bursts_come_back_by_flow_and_time(blocks, flows):
    store = Store([(pack(np.array(rows, BURST), 4, [None, "a", "b"]), np.arange(4)) for rows in blocks], 4)
    bursts, offsets = store.of(np.array(flows))
    bursts["flow"] = np.repeat(flows, np.diff(offsets))
    rows = [row for block in blocks for row in block]
    assert bursts.tolist() == sorted(rows, key=lambda row: (flows.index(row[2]), row[0]))
