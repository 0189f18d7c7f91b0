"""The endpoints of HTTP/2 requests, which mostly refer to what earlier requests of their connection spelled out.

An index counts back from the newest entry of the table, so it is enough to number the entries. Evictions change
nothing, since no index refers to an entry that is gone.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from ctnor_cli.calls.endpoints.blocks import FIELDS, FIRST_DYNAMIC, INSERTED, PSEUDO_HEADERS, Block
from ctnor_cli.trace.arrays import Column, Integers, Mask
from ctnor_cli.trace.paths import is_method_path

NEARLY_ALL = 0.9
FEWEST_ANCHORS = 3  # fields that must agree on how many entries went by unseen


class Names:
    """`texts` has the text of each of the store's labels, and grows by those that `decode` finds."""

    def __init__(self, labels: Sequence[Hashable]) -> None:
        self.texts = [label if isinstance(label, str) else "" for label in labels]
        blocks = {at: label for at, label in enumerate(labels) if isinstance(label, Block)}
        self._values = list(dict.fromkeys(["", *(value for block in blocks.values() for value in block.values)]))
        number = {value: at for at, value in enumerate(self._values)}
        self._block = np.full(len(labels), -1)
        self._block[list(blocks)] = range(len(blocks))
        self._codes = np.array([list(block.codes) for block in blocks.values()], np.int64)
        self._literals = np.array([[number[value] for value in block.values] for block in blocks.values()], np.int64)
        self._inserted = np.array([block.inserted for block in blocks.values()], np.int64)
        self._cut = np.array([block.cut for block in blocks.values()], bool)
        self._is_path = np.array([value.startswith("/") for value in self._values])

    def decode(self, calls: Column, stream: Integers, opened: Mask) -> None:
        """Replace each call's block with its text. `calls` are in the order of their connections and streams.

        A connection that was not `opened` in the capture may show only its rarer endpoints, and then keeps none.
        """
        rows = np.flatnonzero(self._block[calls["label"]] >= 0)
        if not len(rows):
            return
        block = self._block[calls["label"][rows]]
        codes, inserted = self._codes[block], self._inserted[block]
        inserts, refers = codes == INSERTED, (codes >= FIRST_DYNAMIC) & (codes != INSERTED)
        # Each field's entry, counted from the first that its own block inserts.
        entry = np.cumsum(inserts, axis=1) - np.where(inserts, 1, 1 + codes - FIRST_DYNAMIC)
        follows = np.diff(calls["connection"][rows]) == 0
        lost = np.flatnonzero(follows & (self._cut[block[:-1]] | (np.diff(stream[rows]) != 2)))
        advance = entry[lost] - entry[lost + 1]
        found, unseen = _agreed(advance - inserted[lost, None], (inserts | refers)[lost] & refers[lost + 1])
        follows[lost], inserted[lost] = found, inserted[lost] + unseen
        first = np.cumsum(inserted) - inserted
        oldest = np.maximum.accumulate(np.where(np.append(False, follows), 0, first))

        entry, values = (first[:, None] + entry)[:, :PSEUDO_HEADERS], self._literals[block]
        inserts, refers = inserts[:, :PSEUDO_HEADERS], refers[:, :PSEUDO_HEADERS] & (entry >= oldest[:, None])
        table = np.zeros(inserted.sum() + 1, np.int64)
        table[entry[inserts]] = values[inserts]
        values[refers] = table[entry[refers]]
        path, method = (np.max(values * chosen, axis=1) for chosen in (self._is_path[values], ~self._is_path[values]))
        connection = calls["connection"][rows]
        known = np.bincount(connection, (path > 0) & (method > 0)) >= NEARLY_ALL * np.bincount(connection)
        path *= known[connection] | opened[connection]
        pairs, which = np.unique(method * len(self._values) + path, return_inverse=True)
        calls["label"][rows] = len(self.texts) + which
        self.texts += [self._text(*divmod(pair, len(self._values))) for pair in pairs.tolist()]

    def _text(self, method: int, path: int) -> str:
        if not (method and path):
            return ""
        verb, target = self._values[method], self._values[path]
        return target if verb == "POST" and is_method_path(target) else f"{verb} {target}"


def _agreed(unseen: Integers, known: Mask) -> tuple[Mask, Integers]:
    """Whether the fields of a block agree on the number of entries that were inserted unseen before it, and on what.

    A client repeats its authority, its content type and so on in every request, so their indexes move together.
    """
    known = known & (unseen >= 0)
    votes = ((unseen[:, :PSEUDO_HEADERS, None] == unseen[:, None, :FIELDS]) & known[:, None, :]).sum(axis=2)
    votes *= known[:, :PSEUDO_HEADERS]
    found = votes.max(axis=1) >= FEWEST_ANCHORS
    return found, unseen[np.arange(len(unseen)), votes.argmax(axis=1)] * found
