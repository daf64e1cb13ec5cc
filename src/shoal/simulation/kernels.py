"""What makes XLA's CPU code fast. None of it changes a result, and none of it applies to a GPU or TPU.

By default each fused operation is a kernel that a runtime dispatches. Over arrays small enough
to stay in the first-level cache, that dispatch costs more than the arithmetic. `one_kernel`
compiles a whole loop into a single native function instead.
"""

from collections.abc import Callable
from typing import Any

import jax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend import core

CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    # Blocks already fill the cores; a schedule that spreads one block over them only contends.
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    # Library calls cannot be made from inside a single kernel.
    "xla_cpu_experimental_ynn_fusion_type": "",
}

ELEMENTWISE = frozenset(
    """abs add add_any and atan2 bitcast_convert_type cbrt ceil clamp convert_element_type copy cos div eq erf erf_inv
    erfc exp exp2 expm1 floor ge gt integer_pow is_finite le lgamma log log1p logistic lt max min mul ne neg not or pow
    rem round rsqrt select_n shift_left shift_right_logical sign sin sqrt square stop_gradient sub tan tanh xor
    """.split()  # noqa: SIM905
)

#: A single kernel can hold these. Anything else (a sort, a scatter, a solver) needs the runtime.
_NATIVE = ELEMENTWISE | frozenset(
    """argmax argmin broadcast_in_dim closed_call concatenate cond custom_jvp_call dynamic_slice dynamic_update_slice
    empty empty2 iota jit pad reduce_and reduce_max reduce_min reduce_or reduce_prod reduce_sum reshape rev scan slice
    split squeeze stack tile transpose unstack while xla_metadata_value
    """.split()  # noqa: SIM905
)


def separate(results: Any) -> Any:
    """Keep the jitted call that gave `results` from being merged into its caller."""
    return set_xla_metadata(results, inlineable="false")


def foreign_operations(jaxpr: core.Jaxpr) -> set[str]:
    """The operations that keep a computation from being one kernel."""
    found = {equation.primitive.name for equation in jaxpr.eqns} - _NATIVE
    for equation in jaxpr.eqns:
        for inner in core.jaxprs_in_params(equation.params):
            found |= foreign_operations(inner)
    return found


def one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` as one native function if its operations allow. Not differentiable."""
    jitted = jax.jit(function)

    def call(*args: Any) -> Any:
        if foreign_operations(jitted.trace(*args).jaxpr.jaxpr):
            return jitted(*args)
        return set_xla_metadata(jitted(*args), inlineable="false", xla_cpu_small_call="true")

    return call
