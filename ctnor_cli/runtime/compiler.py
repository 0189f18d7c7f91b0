"""From a loop and its steps to one object file, which needs nothing but the C library.

Numba turns each function into LLVM IR. Left to itself it would optimise and assemble every step, and then again
inside each caller. Here that is done once, for the whole loop.
"""

import os
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from ctnor_cli.runtime.code_store import MachineCode
from ctnor_cli.runtime.entry import entry_module, is_tuple, numba_type, result_format
from ctnor_cli.runtime.signatures import Signature

_RUNTIMES = ("numba", "NRT", "Py", "_Py")  # how the names of Numba's and Python's C functions begin


class _Unoptimised(JITCodeLibrary):
    """Holds a function's IR, with that of all that it calls."""

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


def compile_loop(
    function: Callable[..., Any], signature: Signature, steps: Iterable[Callable[..., Any]], machine: Any
) -> MachineCode:
    entry = f"{function.__name__}_{os.urandom(8).hex()}"  # All loaded code shares one table of names.
    with global_compiler_lock:
        for step in steps:
            _declare(step)
        loop = _lowered(function, tuple(map(numba_type, signature[1:])))
        module = llvm.parse_assembly(str(entry_module(loop, entry)))
        module.link_in(loop.library._get_module_for_linking(), preserve=True)
        _optimise(module, entry, machine)
        needs = [item.name for item in (*module.functions, *module.global_variables) if item.is_declaration]
        if loop.library.has_dynamic_globals or any(name.startswith(_RUNTIMES) for name in needs):
            raise TypeError(f"{function.__name__} cannot run on its own: it uses a large global array, or {needs}")
        result = loop.signature.return_type
        return MachineCode(entry, result_format(result), is_tuple(result), machine.emit_object(module))


@cache
def _lowered(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    flags: Any = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model = False, "numpy"
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _Unoptimised(target.codegen(), function.__name__)
    return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library)


@cache
def _declare(step: Callable[..., Any]) -> None:
    """Let compiled code call `step`."""

    @infer_global(step)
    class Typing(AbstractTemplate):
        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            return None if keywords else _lowered(step, tuple(map(types.unliteral, arguments))).signature

    @lower_builtin(step, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = _lowered(step, signature.args)
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, values)


def _optimise(module: Any, entry: str, machine: Any) -> None:
    for item in (*module.functions, *module.global_variables):
        if not item.is_declaration and item.name != entry:
            item.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
