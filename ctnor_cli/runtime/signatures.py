"""The arguments of a compiled loop: their types, and their values as 64-bit words."""

from typing import Any

import numpy as np

# A tuple's class, then an entry for each item: None, bool, int, float, a signature, or for an array its
# (dtype, dimensions, flags).
Signature = tuple[Any, ...]
CONTIGUOUS, WRITEABLE = 0x1, 0x400  # NumPy's NPY_ARRAY_C_CONTIGUOUS and NPY_ARRAY_WRITEABLE


def describe(values: tuple[Any, ...], words: list[Any]) -> Signature:
    """The signature of `values`. Adds their words to `words`; an array's is the address of its Python object."""
    kinds: list[Any] = [type(values)]
    for value in values:
        if isinstance(value, np.ndarray):
            kinds.append((value.dtype, value.ndim, value.flags.num & (CONTIGUOUS | WRITEABLE)))
            words.append(id(value))
        elif isinstance(value, tuple):
            kinds.append(describe(value, words))
        elif value is None:
            kinds.append(None)
        else:
            kinds.append(_number_kind(value))
            words.append(kinds[-1](value))
    return tuple(kinds)


def _number_kind(value: Any) -> type:
    if isinstance(value, (bool, np.bool_)):
        return bool
    if isinstance(value, (int, np.integer)):
        return int
    if isinstance(value, (float, np.floating)):
        return float
    raise TypeError(f"a compiled loop cannot take a {type(value).__name__}")


def is_array(kind: Any) -> bool:
    return isinstance(kind, tuple) and isinstance(kind[0], np.dtype)


def word_format(kind: Any) -> str:
    """For `struct`."""
    if is_array(kind):
        return "Q"
    if isinstance(kind, tuple):
        return "".join(map(word_format, kind[1:]))
    return {None: "", bool: "q", int: "q", float: "d"}[kind]
