"""Users' own rules, metrics and operating models. This is the only place where shoal runs a user's file."""

import contextlib
import inspect
import traceback
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax

from shoal.core.errors import InputError, nearest
from shoal.population.annual import UserModel
from shoal.tables.files import decode, read_bytes

#: By path and contents, so that a file gives the same functions, and so compiles once, until it changes.
_MODULES: dict[tuple[Path, bytes], types.ModuleType] = {}


def _explain(error: Exception) -> str:
    if isinstance(error, jax.errors.TracerBoolConversionError):
        return (
            "an `if`, `while`, `and`, `or`, `min` or `max` is applied to a value that differs between draws. "
            "Use jnp.where(condition, a, b), & and |, or jnp.minimum and jnp.maximum."
        )
    if isinstance(error, jax.errors.TracerArrayConversionError | jax.errors.ConcretizationTypeError):
        return "a value that differs between draws goes to NumPy, math, float() or int(). Use jax.numpy in their place."
    if isinstance(error, jax.errors.NonConcreteBooleanIndexError | jax.errors.TracerIntegerConversionError):
        return "the length of an array cannot depend on the data or a setting. Mask with jnp.where in its place."
    first = str(error).split("\n")[0][:300]
    if "shapes" in first:
        return f"arrays of different lengths are combined ({first})"
    return f"{type(error).__name__}: {first}"


@contextlib.contextmanager
def explained(where: object = None) -> Iterator[None]:
    """Turn an exception raised inside a user's file into a message with its line.

    With `where`, one raised outside it is put down to what that file returned.
    """
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        theirs = {str(path) for path, _ in _MODULES}
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in theirs]
        if not frames and where is None:
            raise
        if not frames:
            raise InputError(where, f"a function returned the wrong kind of thing ({_explain(error)}).") from error
        raise InputError(f"{frames[-1].filename}, line {frames[-1].lineno}", _explain(error)) from error


def load(path: Path, source: bytes | None = None) -> types.ModuleType:
    """Run a Python file, or the `source` that was read from it. It leaves no cache beside it."""
    if source is None:
        source = read_bytes(path)
    key = (path.resolve(), source)
    if key not in _MODULES:
        module = _MODULES[key] = types.ModuleType(f"shoal_user_{path.stem}")
        module.__file__ = str(key[0])
        try:
            with explained():
                exec(compile(decode(path, source), module.__file__, "exec"), module.__dict__)
        except BaseException as error:
            del _MODULES[key]
            if isinstance(error, SyntaxError):
                raise InputError(f"{path}, line {error.lineno}", f"this is not valid Python: {error.msg}.") from None
            raise
    return _MODULES[key]


def function(module: types.ModuleType, name: str, arguments: tuple[str, ...]) -> Callable[..., Any]:
    """A function of the file, which must take these arguments first."""
    found = getattr(module, name, None)
    if not callable(found):
        others = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        hint = nearest(name, others) if others else ""
        raise InputError(module.__file__, f"it must define {name}({', '.join(arguments)}). {hint}".strip())
    try:
        inspect.signature(found).bind_partial(*arguments)
    except TypeError:
        raise InputError(module.__file__, f"{name} must take ({', '.join(arguments)}) first.") from None
    return found


def one_number(where: object, what: str, value: Any) -> None:
    """Refuse a result that is not a single number."""
    if getattr(value, "shape", None) != ():
        got = f"an array of shape {value.shape}" if hasattr(value, "shape") else type(value).__name__
        raise InputError(
            where, f"{what} must be one number, and it is {got}. Take its last value with [-1], or its mean."
        )


def same_shapes(where: object, what: str, before: Any, after: Any) -> None:
    """Refuse a state that changes its form from year to year."""
    forms = [jax.tree.map(lambda leaf: leaf.shape, tree) for tree in (before, after)]
    if forms[0] != forms[1]:
        raise InputError(
            where, f"{what} must keep its form from year to year, and it goes from shape {forms[0]} to {forms[1]}."
        )


def load_model(path: Path, source: bytes, names: tuple[str, ...]) -> UserModel:
    """A yearly model from start(params), biomass(params, stock) and step(params, stock, catch, noise)."""
    module = load(path, source)
    start, biomass = function(module, "start", ("params",)), function(module, "biomass", ("params", "stock"))
    return UserModel(names, start, biomass, function(module, "step", ("params", "stock", "catch", "noise")))


def check_model(path: Path, model: UserModel, params: dict[str, Any]) -> None:
    """Trace a user's model once, before any long work."""
    with explained(path):
        stock = jax.eval_shape(model.start_stock, params)
        one_number(path, "the result of biomass", jax.eval_shape(model.biomass_of, params, stock))
        same_shapes(path, "the stock", stock, jax.eval_shape(model.step_stock, params, stock, 0.0, 0.0))
