"""Every use of numba's private names. They make kernels quicker to compile and to run, and let us store them.

A release of numba may change any of them. So each of the three features below is checked before it is used,
and one that fails is left out, with a note. Kernels then run on numba's public behaviour, with the same
results.

    LEAN_CALLS     Kernels that only other kernels call need no wrapper for Python and no reference counts.
    SINGLE_PASS    numba optimises a function and emits its machine code, and does both again within each
                   caller, at every level. Here both happen once, in the entry kernel.
    DISK_CACHE     Entry kernels are stored and loaded through `cache.py`.
"""

import pickle
import pkgutil
from collections.abc import Callable
from functools import cache
from typing import Any, Protocol

import numba
from llvmlite import binding as llvm

from noma_gym._kernels.progress import say

LEAN_CALLS = "lean calls between kernels"
SINGLE_PASS = "its quick way to compile"
DISK_CACHE = "its store of compiled kernels"

_LIBRARY = "numba.core.codegen:JITCodeLibrary"
_NAMES = {
    LEAN_CALLS: [
        f"numba.core.cpu:CPUTargetOptions.{option}"
        for option in ("_nrt", "no_cpython_wrapper", "no_cfunc_wrapper")
    ],
    SINGLE_PASS: [
        "numba.core.compiler:Compiler",
        "numba.core.codegen:JITCPUCodegen._module_pass_manager",
        f"{_LIBRARY}._optimize_functions",
        f"{_LIBRARY}._optimize_final_module",
        f"{_LIBRARY}._get_module_for_linking",
    ],
    DISK_CACHE: [
        "numba.core.caching:NullCache",
        "numba.core.serialize:dumps",
        "numba.core.compiler:CompileResult._reduce",
        "numba.core.compiler:CompileResult._rebuild",
        "numba.core.codegen:JITCPUCodegen.magic_tuple",
    ],
}

_given_up: set[str] = set()


class Store(Protocol):
    """Where one entry kernel is kept. A `variant` is text that tells its argument types and the processor."""

    def load(self, variant: str) -> bytes | None: ...

    def save(self, variant: str, content: bytes) -> None: ...


def works(feature: str) -> bool:
    """Whether nothing has spoken against a feature so far."""
    return feature not in _given_up


def jit(function: Callable[..., Any], options: dict[str, Any], is_entry: bool, allocates: bool) -> Any:
    """`numba.njit` with public `options`, and with the features that work."""
    if works(LEAN_CALLS):
        lean = {"_nrt": allocates, "no_cpython_wrapper": not is_entry, "no_cfunc_wrapper": True}
        options = options | lean
    if works(LEAN_CALLS) and works(SINGLE_PASS):
        options = options | {"pipeline_class": _pipeline(is_entry)}
    return numba.njit(**options)(function)


def keep_in(store: Store, dispatcher: Any) -> None:
    """Let an entry kernel load its compiled forms from `store`, and save new ones there."""
    if not hasattr(dispatcher, "_cache"):
        _give_up(DISK_CACHE, "a kernel has no _cache")
    if works(DISK_CACHE):
        dispatcher._cache = _cache_type()(store)


def _give_up(feature: str, cause: object) -> None:
    if works(feature):
        _given_up.add(feature)
        say(
            f"it does without {feature}, since numba {numba.__version__} has changed ({cause}). "
            "Results are the same, but slower to come; an older numba or a newer noma-gym would mend that."
        )


def _check_names() -> None:
    for feature, names in _NAMES.items():
        for name in names:
            try:
                pkgutil.resolve_name(name)
            except (ImportError, AttributeError):
                _give_up(feature, f"{name} is missing")


@cache
def _pipeline(is_entry: bool) -> type:
    """numba's usual steps, but into a library of ours."""
    from numba.core.compiler import Compiler

    class Pipeline(Compiler):
        def compile_extra(self, function: Any) -> Any:
            _try_single_pass()
            if works(SINGLE_PASS):
                inner_type, entry_type = _library_types()
                library_type = entry_type if is_entry else inner_type
                self.state.library = library_type(self.state.targetctx.codegen(), function.__qualname__)
                self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return Pipeline


_has_tried_single_pass = False


def _try_single_pass() -> None:
    """Compile a tiny pair of kernels first, since a name may stay while its meaning changes."""
    global _has_tried_single_pass
    if _has_tried_single_pass:
        return
    _has_tried_single_pass = True
    try:
        inner = jit(lambda x: x + 1, {}, is_entry=False, allocates=False)
        entry = jit(lambda x: inner(inner(x)), {}, is_entry=True, allocates=True)
        if entry(1) != 3:
            raise ArithmeticError("a trial gave a wrong result")
    except Exception as error:
        _give_up(SINGLE_PASS, type(error).__name__)


@cache
def _library_types() -> tuple[type, type]:
    """The holders of a kernel's LLVM code: one for inner kernels, and one for entry kernels."""
    from numba.core.codegen import JITCodeLibrary

    def defined_in(module: Any) -> list[Any]:
        return [function for function in module.functions if not function.is_declaration]

    class WithoutEnvironment:
        """numba hands compiled code its Python globals, but an inner kernel has no code to hand them to."""

        def __init__(self, codegen: Any) -> None:
            self._codegen = codegen

        def __getattr__(self, name: str) -> Any:
            return getattr(self._codegen, name)

        def set_env(self, name: str, environment: Any) -> None:
            pass

    class Simplified(JITCodeLibrary):
        def _optimize_functions(self, module: Any) -> None:
            """Only unpack the named tuples, which shrinks the code that every caller must take in."""
            module.data_layout = self._codegen._data_layout
            manager_type = getattr(llvm, "ModulePassManager", None)
            if hasattr(manager_type, "add_instruction_combine_pass"):  # since llvmlite 0.45
                passes = llvm.create_new_module_pass_manager()
                passes.add_sroa_pass()
                passes.add_instruction_combine_pass()
                passes.add_simplify_cfg_pass()
                passes.run(module, self._codegen._pass_builder())

    class InnerLibrary(Simplified):
        """It gets no further, until a caller takes it in."""

        @property
        def codegen(self) -> Any:
            return WithoutEnvironment(self._codegen)

        def finalize(self) -> None:
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            return 0

        def _get_module_for_linking(self) -> Any:
            """This kernel and all that it calls, each once."""
            libraries = [self]
            for library in libraries:
                if isinstance(library, InnerLibrary):
                    callees = dict.fromkeys(library._linking_libraries)
                    libraries += [callee for callee in callees if callee not in libraries]
            module = self._final_module.clone()
            # numba's own functions come last, since only those that are called by then are taken in.
            for library in libraries[1:]:
                if isinstance(library, InnerLibrary):
                    module.link_in(library._final_module, preserve=True)
            for library in libraries:
                if not isinstance(library, InnerLibrary):
                    module.link_in(library._get_module_for_linking(), preserve=True)
            for function in defined_in(module):
                if function.linkage.name == "external":
                    function.linkage = "linkonce_odr"  # another callee may bring it too
            return module

    class EntryLibrary(Simplified):
        def _optimize_final_module(self) -> None:
            # Private copies can lose their unused arguments. They also keep the linker from swapping in
            # another entry kernel's copy, whose rounding may differ.
            for function in defined_in(self._final_module):
                if function.linkage.name == "linkonce_odr":
                    function.linkage = "internal"
            passes = self._codegen._module_pass_manager()
            if isinstance(passes, tuple):
                manager, builder = passes
                manager.run(self._final_module, builder)
            else:  # before numba 0.62
                passes.run(self._final_module)

    return InnerLibrary, EntryLibrary


@cache
def _cache_type() -> type:
    from numba.core import caching, compiler, serialize

    def variant_of(signature: Any, codegen: Any) -> str:
        return repr((signature, codegen.magic_tuple(), works(SINGLE_PASS)))

    failures: list[type] = []

    def fail(error: Exception) -> None:
        """Ctrl-C within a callback from LLVM comes out as a RuntimeError, so one of those proves nothing."""
        failures.append(type(error))
        if failures != [RuntimeError]:
            _give_up(DISK_CACHE, type(error).__name__)

    class Cache(caching.NullCache):
        def __init__(self, store: Store) -> None:
            self._store = store

        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                context.refresh()
                content = self._store.load(variant_of(signature, context.codegen()))
                if content is not None and works(DISK_CACHE):
                    return compiler.CompileResult._rebuild(context, *pickle.loads(content))
            except Exception as error:
                fail(error)
            return None

        def save_overload(self, signature: Any, result: Any) -> None:
            try:
                assert not result.library.has_dynamic_globals, "its code would hold addresses of this process"
                if works(DISK_CACHE):
                    self._store.save(variant_of(signature, result.codegen), serialize.dumps(result._reduce()))
            except Exception as error:
                fail(error)

    return Cache


_check_names()
