"""The C function by which a compiled loop is called: `int entry(word *arguments, word *results)`."""

import itertools
from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import from_dtype
from numba.core import cgutils, types

from ctnor_cli.runtime.signatures import CONTIGUOUS, WRITEABLE, is_array

_WORD, _STATUS = ir.IntType(64), ir.IntType(32)
_NUMBERS = {None: types.none, bool: types.boolean, int: types.int64, float: types.float64}
# How NumPy's PyArrayObject begins: Python's header, data, nd, dimensions, strides.
_ARRAY_OBJECT = ir.LiteralStructType(
    [ir.ArrayType(ir.IntType(8), object.__basicsize__), cgutils.voidptr_t, ir.IntType(32)]
    + [cgutils.intp_t.as_pointer()] * 2
)
_DATA, _DIMENSIONS, _STRIDES = 1, 3, 4


def numba_type(kind: Any) -> Any:
    """For an entry of a signature."""
    if is_array(kind):
        dtype, dimensions, flags = kind
        layout: Any = "C" if flags & CONTIGUOUS else "A"
        return types.Array(from_dtype(dtype), dimensions, layout, readonly=not flags & WRITEABLE)
    if isinstance(kind, tuple):
        return types.BaseTuple.from_types(list(map(numba_type, kind[1:])), kind[0])
    return _NUMBERS[kind]


def is_tuple(kind: Any) -> bool:
    return isinstance(kind, types.BaseTuple)


def result_format(result: Any) -> str:
    """For `struct`. Each number takes a word."""
    return "".join({types.boolean: "?7x", types.int64: "q", types.float64: "d"}[_widened(k)] for k in _numbers(result))


def entry_module(loop: Any, name: str) -> Any:
    """`loop` is what Numba's compiler gave. The entry returns 1 if it raised an exception."""
    context, kinds, result = loop.target_context, loop.signature.args, loop.signature.return_type
    module = context.create_module(name)
    entry = ir.Function(module, ir.FunctionType(_STATUS, [_WORD.as_pointer()] * 2), name)
    builder = ir.IRBuilder(entry.append_basic_block())
    arguments, results = (_words(builder, first) for first in entry.args)
    values = [_argument(context, builder, kind, arguments) for kind in kinds]
    callee = context.declare_function(module, loop.fndesc)
    status, returned = context.call_conv.call_function(builder, callee, result, kinds, values)
    numbers = cgutils.unpack_tuple(builder, returned) if is_tuple(result) else [returned]
    for kind, number in zip(_numbers(result), numbers, strict=False):
        wide = context.cast(builder, number, kind, _widened(kind))
        place = builder.bitcast(next(results), context.get_data_type(_widened(kind)).as_pointer())
        context.pack_value(builder, _widened(kind), wide, place)
    builder.ret(builder.zext(status.is_error, _STATUS))
    return module


def _numbers(result: Any) -> list[Any]:
    return list(result) if is_tuple(result) else [] if result == types.none else [result]


def _widened(number: Any) -> Any:
    if isinstance(number, types.Boolean):
        return types.boolean
    return types.int64 if isinstance(number, types.Integer) else types.float64


def _words(builder: Any, first: Any) -> Iterator[Any]:
    return (builder.gep(first, [_WORD(at)]) for at in itertools.count())


def _argument(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if is_tuple(kind):
        return context.make_tuple(builder, kind, [_argument(context, builder, item, words) for item in kind])
    if kind == types.none:
        return context.get_dummy_value()
    word = builder.load(next(words))
    if isinstance(kind, types.Array):
        return _array(context, builder, kind, builder.inttoptr(word, _ARRAY_OBJECT.as_pointer()))
    if kind == types.float64:
        return builder.bitcast(word, ir.DoubleType())
    return builder.trunc(word, context.get_value_type(kind))


def _array(context: Any, builder: Any, kind: Any, array_object: Any) -> Any:
    data, dimensions, strides = (
        builder.load(cgutils.gep_inbounds(builder, array_object, 0, field)) for field in (_DATA, _DIMENSIONS, _STRIDES)
    )
    array = context.make_array(kind)(context, builder)
    context.populate_array(
        array,
        data=builder.bitcast(data, array.data.type),
        shape=[builder.load(cgutils.gep(builder, dimensions, axis)) for axis in range(kind.ndim)],
        strides=[builder.load(cgutils.gep(builder, strides, axis)) for axis in range(kind.ndim)],
        itemsize=context.get_abi_sizeof(context.get_data_type(kind.dtype)),
        meminfo=None,
    )
    return array._getvalue()
