"""Numba's compiler, changed so that each kernel is optimised once.

Numba optimises every function and generates its machine code, and then does both again within each
caller. But a function that Python cannot call needs no machine code of its own. Here it stays as
unoptimised LLVM code until it has been linked into a kernel. That about halves the time to compile.

Kernels also count references to arrays without atomic instructions; see `_PLAIN_COUNTING`. And
they allocate arrays by the intrinsics of `constructors.py`.

Only this project's functions use this pipeline. Numba's settings are not touched.
"""

import gc
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.untyped_passes import InlineInlinables

from gpuhk.runtime.jit.constructors import UseIntrinsicConstructors

# Numba counts the references to an array with atomic instructions, which are slow. Each call from
# Python makes its own counters, even for arrays that an earlier call returned, and no kernel starts
# a thread. So no two threads share a counter, and these plain functions can replace Numba's.
_PLAIN_COUNTING = """
declare void @NRT_MemInfo_call_dtor(i64*)
define void @NRT_incref(i64* %counter) noinline {
    %is_null = icmp eq i64* %counter, null
    br i1 %is_null, label %done, label %count
count:
    %old = load i64, i64* %counter
    %new = add i64 %old, 1
    store i64 %new, i64* %counter
    br label %done
done:
    ret void
}
define void @NRT_decref(i64* %counter) noinline {
    %is_null = icmp eq i64* %counter, null
    br i1 %is_null, label %done, label %count
count:
    %old = load i64, i64* %counter
    %new = sub i64 %old, 1
    store i64 %new, i64* %counter
    %is_last = icmp eq i64 %new, 0
    br i1 %is_last, label %free, label %done
free:
    call void @NRT_MemInfo_call_dtor(i64* %counter)
    br label %done
done:
    ret void
}"""


class _Kernel(JITCodeLibrary):
    """The code of a function that Python calls, and of all that it calls in turn."""

    counts_references = True

    def add_ir_module(self, module: Any) -> None:
        # The wrapper that unpacks Python's arguments is slow to optimise, and gains little by it.
        for function in module.functions if module.name == "wrapper" else ():
            if not function.is_declaration:
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # Numba's first, cheap pass serves only to remove the counting of references.
        if self.counts_references:
            super()._optimize_final_module()
            self._count_plainly()
        else:
            passes, *builder = self._full_passes()
            passes.run(self._final_module, *builder)

    def _count_plainly(self) -> None:
        module, plain = self._final_module, binding.parse_assembly(_PLAIN_COUNTING)
        plain.triple, plain.data_layout = module.triple, module.data_layout
        module.link_in(plain)
        for name in ("NRT_incref", "NRT_decref"):
            module.get_function(name).linkage = "internal"  # other code keeps Numba's

    def _full_passes(self) -> tuple[Any, ...]:
        """Return LLVM's pass manager, and in newer versions of Numba the builder that it needs."""
        passes = self._codegen._module_pass_manager()
        return passes if isinstance(passes, tuple) else (passes,)


class _Callee(_Kernel):
    """The code of a function that only kernels call. It never reaches the execution engine."""

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def finalize(self) -> None:
        for library in dict.fromkeys(self._linking_libraries):
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class OptimisingOnce(Compiler):
    def define_pipelines(self) -> list[Any]:
        (passes,) = super().define_pipelines()
        passes.add_pass_after(UseIntrinsicConstructors, InlineInlinables)
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        kind = _Callee if state.flags.no_cpython_wrapper else _Kernel
        state.library = kind(state.targetctx.codegen(), function.__qualname__)
        state.library.counts_references = state.flags.nrt
        state.library.enable_object_caching()
        return super().compile_extra(function)


def sparing_python(compile_it: Callable[[Any], Any], signature: Any) -> Any:
    """Call the compiler without two costs of the interpreter, which add about a third to its time.

    One is the collection of garbage among the compiler's many objects. The other comes from
    CPython's keeping its frames in chunks of 16 kB: it maps and unmaps one whenever a call crosses
    the end of the last, which the compiler's deep recursion does all the time. This function's
    frame is made huge, so that it gets a chunk twice its size, with room for all frames above it.
    """
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return compile_it(signature)
    finally:
        if was_collecting:
            gc.enable()


sparing_python.__code__ = sparing_python.__code__.replace(co_stacksize=2**16)
