"""A Numba pipeline for functions that only compiled code calls.

Numba would optimise each in full and make machine code of it, and then do both again inside every caller. Leaving
both to the last caller saves a third of the compile time, and more where calls nest deeply.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class LinkOnly(Compiler):
    """A compiler that makes no machine code. It suits only code that needs no Python objects at run time."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _Library(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _WithoutEngine(self._codegen)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        """Run only Numba's first, cheap round, which inlines and removes needless reference counts."""
        codegen = self._codegen
        options = {"loop_vectorize": False, "slp_vectorize": False, "opt": codegen._opt_level, "cost": "cheap"}
        passes, builder = codegen._module_pass_manager(**options)
        passes.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _WithoutEngine:
    def __init__(self, codegen: Any) -> None:
        self.inner = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)

    def set_env(self, name: str, environment: Any) -> None:
        """Do nothing, since there is no machine code to hold the environment."""
