"""Compile expressions into a small function that kernels call through `kernels.pointers.call`.

The body is emitted straight from the expression graph, for the LLVM that numba brings. No source
text is made, so no name of a user's ever reaches Python, and a function compiles in about 20 ms.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import binding, ir
from numba.core.compiler_lock import global_compiler_lock

from sweep.compile.function import emit_function
from sweep.compile.instructions import DOUBLE
from sweep.formula.calculus import Slopes
from sweep.formula.expression import Expr


@dataclass(frozen=True)
class Function:
    """Machine code at `address`."""

    address: int
    code: Any


def compile_function(
    state: Sequence[str],
    parameters: Sequence[str],
    outputs: Sequence[Expr | Slopes],
    extras: Sequence[Expr] | None = None,
    lanes: bool = False,
) -> Function:
    """Compile `f(state, parameters, outputs)`, with a fourth argument if there are `extras`.

    Each argument points to float64 values in the order given here; with `lanes`, to rows of
    `LANES` values. `Slopes` stand for all their entries, row by row. No output may overlap an
    input that is in use.
    """
    results = (tuple(outputs),) if extras is None else (tuple(outputs), tuple(extras))
    # LLVM's state is shared with numba. And the code lives only as long as the cache holds it, so
    # no two threads may compile the same function.
    with global_compiler_lock:
        return _compile((tuple(state), tuple(parameters)), results, lanes)


@functools.cache
def _compile(
    inputs: tuple[tuple[str, ...], ...], results: tuple[tuple[Expr | Slopes, ...], ...], lanes: bool
) -> Function:
    module = ir.Module()
    kind = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer()] * (len(inputs) + len(results)))
    function = ir.Function(module, kind, "model")
    builder = ir.IRBuilder(function.append_basic_block())
    emit_function(builder, function.args, inputs, results, lanes)
    builder.ret_void()
    engine = _machine_code(binding.parse_assembly(str(module)))
    return Function(engine.get_function_address(function.name), engine)


def _machine_code(module: Any) -> Any:
    """The engine that holds it. Loops are left as they were emitted: in vectors already."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    module.triple = binding.get_process_triple()
    machine = binding.Target.from_triple(module.triple).create_target_machine(
        cpu=binding.get_host_cpu_name(),
        features=binding.get_host_cpu_features().flatten(),
        jit=True,
    )
    module.data_layout = str(machine.target_data)
    options = binding.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.loop_interleaving = options.slp_vectorization = False
    passes = binding.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    engine = binding.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    return engine
