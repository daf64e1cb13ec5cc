"""Array aliases, and the two decorators that shape what JAX compiles."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar, cast, dataclass_transform

import jax
from jax import Array
from jaxtyping import Float

Scalar: TypeAlias = Float[Array, ""]
Number: TypeAlias = float | Array
ByYear: TypeAlias = Float[Array, " years"]
ByAge: TypeAlias = Float[Array, " ages"]
ByClass: TypeAlias = Float[Array, " classes"]
#: One value for each group of fleets that is solved as one.
ByGroup: TypeAlias = Float[Array, " groups"]
Numbers: TypeAlias = Float[Array, "areas classes"]
#: A NumPy array on the host, and a JAX array once it is inside a compiled program.
EitherArray: TypeAlias = Any
Params: TypeAlias = Mapping[str, Array]

#: Stands in for zero in a denominator. Its square is still a normal float32, so gradients stay finite.
TINY = 1e-12
STAGE_PREFIX = "stage_"

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


def static(default: Any = dataclasses.MISSING) -> Any:
    """A field of a `pytree` class that is structure: changing it compiles again."""
    return dataclasses.field(default=default, metadata={"static": True})


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(static, dataclasses.field))
def pytree(cls: type[T]) -> type[T]:
    """Make a frozen dataclass whose fields are pytree leaves, except those marked `static`."""
    return jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True, kw_only=True)(cls))


def reused(function: F) -> F:
    """Mark a function whose results are read many times, so that they are worth keeping. It changes no value.

    A back end may use the mark or ignore it.
    """

    def named(*args: Any) -> Any:
        return function(*args)

    named.__name__ = named.__qualname__ = STAGE_PREFIX + function.__name__
    named.__doc__ = function.__doc__
    return cast(F, jax.jit(named))
