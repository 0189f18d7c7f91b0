"""Loops that Numba compiles on their first use, and that later runs load without importing Numba.

A loop takes arrays, numbers, None and tuples of these, makes no array, and returns nothing, a number or a tuple of
numbers. It runs without the GIL.
"""

import ctypes
import os
import struct
import sys
import threading
from collections.abc import Callable
from functools import cache, wraps
from types import ModuleType
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm

from ctnor_cli.runtime.code_store import SHIPPED, CodeStore, MachineCode, cache_folder
from ctnor_cli.runtime.signatures import Signature, describe, word_format

Function = TypeVar("Function", bound=Callable[..., Any])

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_char_p, ctypes.c_char_p)  # of the arguments and room for the results
_X86_64_V3 = ("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave")  # of the psABI, beyond v2
_FIRST_PROCESS = os.getpid()
_steps: list[Callable[..., Any]] = []
_lock = threading.Lock()


def step(function: Function) -> Function:
    """Mark a function that compiled ones call, with all its arguments by position."""
    _steps.append(function)
    return function


def compiled(function: Function) -> Function:
    """Compile `function` for each signature that it is called with, and keep the result on disk if possible."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return function
    versions: dict[Signature, _Version] = {}

    @wraps(function)
    def call(*arguments: Any) -> Any:
        words: list[Any] = []
        signature = describe(arguments, words)
        if (version := versions.get(signature)) is None:
            with _lock:
                version = versions[signature] = versions.get(signature) or _Version(function, signature)
        return version.run(words)

    return cast(Function, call)


def awaits_cache(loop: Any) -> bool:
    """Whether a compiled function has a cache on disk, and is neither there yet nor in the package."""
    store = _store(loop.__wrapped__) if hasattr(loop, "__wrapped__") else None
    return store is not None and store.is_empty() and _store_in(str(SHIPPED), loop.__wrapped__).is_empty()


class _Version:
    """A function's machine code for one signature, ready to run."""

    def __init__(self, function: Callable[..., Any], signature: Signature) -> None:
        code = _machine_code(function, signature)
        self._name, self._is_tuple = function.__name__, code.is_tuple
        self._arguments, self._results = struct.Struct(word_format(signature)), struct.Struct(code.result_format)
        _loader().add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
        _loader().finalize_object()
        self._entry = _ENTRY(_loader().get_function_address(code.entry))

    def run(self, words: list[Any]) -> Any:
        room = ctypes.create_string_buffer(self._results.size)
        if self._entry(self._arguments.pack(*words), room):
            raise RuntimeError(f"the compiled loop {self._name} raised an exception; NUMBA_DISABLE_JIT=1 shows which")
        results = self._results.unpack(room)
        return results if self._is_tuple else results[0] if results else None


def _machine_code(function: Callable[..., Any], signature: Signature) -> MachineCode:
    # The code finds an array's fields behind the header of a Python object, and needs nothing else of Python.
    key = signature, _processor(), object.__basicsize__, os.environ.get("NUMBA_BOUNDSCHECK")
    if code := _store_in(str(SHIPPED), function).load(key):
        return code
    if (store := _store(function)) and (code := store.load(key)):
        return code
    code = import_compiler().compile_loop(function, signature, _steps, _target_machine())
    if store:
        store.save(key, code)
    return code


def _store(function: Callable[..., Any]) -> CodeStore | None:
    folder = cache_folder(os.path.dirname(function.__code__.co_filename))
    return _store_in(folder, function) if folder else None


def _store_in(folder: str, function: Callable[..., Any]) -> CodeStore:
    return CodeStore(folder, f"{function.__module__}.{function.__name__}", function.__code__.co_filename)


@cache
def import_compiler() -> ModuleType:
    """That takes a while, so it also tells a person at a terminal why the first run pauses."""
    if os.getpid() == _FIRST_PROCESS and sys.stderr is not None and sys.stderr.isatty():
        print("ctnor: compiling the inner loops; later runs reuse them", file=sys.stderr)
    from ctnor_cli.runtime import compiler

    return compiler


@cache
def _processor() -> tuple[str, str]:
    """This machine's target triple, and a family of processors so wide that code for it can move between machines."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot tell on every platform.
        features = {}
    triple = llvm.get_process_triple()
    return triple, "x86-64-v3" if triple.startswith("x86_64") and all(map(features.get, _X86_64_V3)) else ""


@cache
def _loader() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())


def _target_machine() -> Any:
    triple, family = _processor()
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(family, opt=2, reloc=relocation, jit=True)
