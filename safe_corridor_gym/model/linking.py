"""Has Numba optimise and emit machine code once for a kernel, and not for every function in it.

Numba builds each function whole, with all that it calls, as if Python might call it too. There is
no public switch, so this uses Numba's internals, within the versions that it was tried on. Any
other version compiles the same code in its own, slower way.
"""

from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

FIRST_VERSION, LAST_VERSION = (0, 62), (0, 68)


class _LinkedOnly(JITCodeLibrary):
    """LLVM code that is only ever linked into its callers."""

    codegen: Any = SimpleNamespace(set_env=lambda name, env: None)

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()  # callers copy this code, so it should be short
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.run(ll_module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _PartCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), "part")
        return super().define_pipelines()


def part_options() -> dict[str, Any]:
    """For `numba.njit`, on a function that only compiled code calls."""
    tried = FIRST_VERSION <= numba.version_info.short <= LAST_VERSION
    return {"no_cpython_wrapper": True} | ({"pipeline_class": _PartCompiler} if tried else {})
