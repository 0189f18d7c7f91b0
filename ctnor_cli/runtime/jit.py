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

from ctnor_cli.runtime.code_store import CodeStore, MachineCode, cache_folder
from ctnor_cli.runtime.signatures import Signature, describe, word_format

Function = TypeVar("Function", bound=Callable[..., Any])

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_char_p, ctypes.c_char_p)  # of the arguments and room for the results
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
    """Whether a compiled function has a cache on disk, and is not there yet."""
    store = _store(loop.__wrapped__) if hasattr(loop, "__wrapped__") else None
    return store is not None and store.is_empty()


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
    store, key = _store(function), (signature, _processor(), os.environ.get("NUMBA_BOUNDSCHECK"))
    if store and (code := store.load(key)):
        return code
    code = import_compiler().compile_loop(function, signature, _steps, _target_machine())
    if store:
        store.save(key, code)
    return code


def _store(function: Callable[..., Any]) -> CodeStore | None:
    source, name = function.__code__.co_filename, f"{function.__module__}.{function.__name__}"
    folder = cache_folder(os.path.dirname(source))
    return CodeStore(folder, f"{name}.{sys.implementation.cache_tag}", source) if folder else None


@cache
def import_compiler() -> ModuleType:
    """That takes a while, so it also tells a person at a terminal why the first run pauses."""
    if os.getpid() == _FIRST_PROCESS and sys.stderr is not None and sys.stderr.isatty():
        print("ctnor: compiling the inner loops; later runs reuse them", file=sys.stderr)
    from ctnor_cli.runtime import compiler

    return compiler


@cache
def _processor() -> tuple[str, str, str]:
    """This machine's target triple, model and features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every platform.
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


@cache
def _loader() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())


def _target_machine() -> Any:
    triple, model, features = _processor()
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(model, features, opt=2, reloc=relocation, jit=True)
