"""Numba's compiler, without the work that kernels do not need. It takes about half as long.

Numba optimises every function twice, wraps it for Python and turns it into machine code, and then does all that again
to its copy inside each caller. Here a function that another kernel calls is only tidied, and kept as LLVM code.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        # The passes over the whole module repeat those over each function.
        module.data_layout = self._codegen._data_layout


class _LinkedLibrary(_Library):
    def _optimize_final_module(self) -> None:
        passes = llvm.create_new_module_pass_manager()
        for add in (
            passes.add_always_inliner_pass,
            passes.add_sroa_pass,
            passes.add_instruction_combine_pass,
            passes.add_simplify_cfg_pass,
            passes.add_global_dead_code_eliminate_pass,
        ):
            add()
        passes.run(self._final_module, self._codegen._pass_builder())

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps a copy for the callers
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # so that no machine code is made
        super()._finalize_final_module()


class _Compiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        kind = _LinkedLibrary if self.state.flags.no_cpython_wrapper else _Library
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _Linked(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, named: Any) -> Any:
        # Numba would compile the function again for each constant that a caller passes.
        return super().get_call_template([unliteral(each) for each in args], named)


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A function as Python calls it. Other kernels call `linked` in its place. Each is compiled when first needed."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        options = {"nopython": True, "no_cfunc_wrapper": True, **options}
        super().__init__(function, {}, options, _Compiler)
        self.linked = _Linked(function, {}, options | {"no_cpython_wrapper": True}, _Compiler)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.linked)
