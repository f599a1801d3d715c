"""Have numba make machine code once, for the entry point, and not for each function that it calls.

Usually it optimises every function together with all that it calls, and makes machine code for
that, so the innermost are compiled many times over. This leans on numba's internals. It is used
only with the versions that it was tried on; any other compiles the usual way, in twice the time.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_TRIED = (0, 61), (0, 68)


class _NoEngine:
    """A code generator that leaves a function's environment unset, since no code refers to it."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _LinkedOnly(JITCodeLibrary):
    """A function's LLVM code, which is only ever linked into that of its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized, self._codegen = True, _NoEngine(self.codegen)


class _ForLinking(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), "annealing")
        return super().define_pipelines()


INNER_PIPELINE = _ForLinking if _TRIED[0] <= numba.version_info.short <= _TRIED[1] else Compiler
