"""Big-endian numbers in captured bytes, for compiled loops. Whatever lies at or past `end` reads as 0."""

from typing import Any

import numpy as np

from ctnor_cli.capture.frames import Bytes
from ctnor_cli.runtime.jit import step

FNV_PRIME = 0x100000001B3  # for 64-bit FNV-1a digests of such bytes


@step
def u8(data: Bytes, at: int, end: int) -> Any:
    return np.int64(data[np.uint64(at)]) if at < end else 0


@step
def u16(data: Bytes, at: int, end: int) -> int:
    return u8(data, at, end) << 8 | u8(data, at + 1, end)


@step
def u32(data: Bytes, at: int, end: int) -> int:
    return u16(data, at, end) << 16 | u16(data, at + 2, end)


@step
def u64(data: Bytes, at: int, end: int) -> int:
    return u32(data, at, end) << 32 | u32(data, at + 4, end)
