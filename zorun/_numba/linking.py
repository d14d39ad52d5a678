"""Numba pipelines that optimise a loop and all that it calls once, as a whole.

Numba would optimise each inner function in full and make machine code of it, and then do both again inside every
caller. Here an inner function is only tidied, and the last caller does the rest.
"""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.environment import lookup_environment

# The function that defines each symbol of `separate.py`. It must run before code that uses the symbol is loaded.
symbol_definers: dict[str, Callable[[], object]] = {}


def require_symbol(library: Any, symbol: str) -> None:
    """See to it that `symbol` is defined before the code of `library` is loaded, in this process or from the disk."""
    library._reload_init.add(symbol_definers[symbol])
    if not isinstance(library, _Library):
        # It belongs to a user's own Numba function. Ours wait with this until they make machine code.
        symbol_definers[symbol]()


class Inner(Compiler):
    """The compiler of a function that only compiled code calls."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _InnerLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class Outermost(Compiler):
    """The compiler of a function that Python calls."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _Library(JITCodeLibrary):
    # Whether a library of this class is linking its callees, and so will define their symbols itself.
    is_linking = False

    def finalize(self) -> None:
        _Library.is_linking = True
        try:
            super().finalize()
        finally:
            _Library.is_linking = False

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            # The wrapper that unpacks Python's arguments is long, and spends its time in calls.
            if function.blocks and function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        self._tidy(module)

    def _optimize_final_module(self) -> None:
        self._tidy(self._final_module)
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)
        self._define_symbols()

    def _define_symbols(self) -> None:
        """Compile or load the functions of `separate.py` that this code calls. Forks have had until now to do it."""
        # The linking is over, and the functions that are compiled now do their own.
        _Library.is_linking = False
        for name in [function.name for function in self._final_module.functions]:
            if define := symbol_definers.get(name):
                # Numba forgets this for a callee that came from the disk, such as a user's own cached function.
                self._reload_init.add(define)
                define()

    def _finalize_specific(self) -> None:
        """Make the machine code, and give the inner functions the Python objects that they need, as for `print`."""
        super()._finalize_specific()
        for variable in self._final_module.global_variables:
            if environment := lookup_environment(variable.name):
                self.codegen.set_env(variable.name, environment)

    def _tidy(self, module: Any) -> None:
        """Inline what must be inlined, and remove needless copies and reference counts."""
        passes = llvm.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.add_jump_threading_pass()
        passes.add_refprune_pass()
        passes.run(module, self._codegen._pass_builder(opt=0))


class _InnerLibrary(_Library):
    @property
    def codegen(self) -> Any:
        return _WithoutEngine(self._codegen)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _get_module_for_linking(self) -> Any:
        # A user's own Numba function makes machine code without a library of ours.
        if not _Library.is_linking:
            self._define_symbols()
        return super()._get_module_for_linking()

    def _optimize_final_module(self) -> None:
        """Do nothing, since the outermost caller optimises this code."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _WithoutEngine:
    def __init__(self, codegen: Any) -> None:
        self.inner = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)

    def set_env(self, name: str, environment: Any) -> None:
        """Do nothing, since only the outermost caller has machine code to hold the environment."""
