"""A Numba type for one SIMD vector of float32, and its arithmetic.

A ``Lanes`` value holds one number for each of ``WIDTH`` problems. It supports
``+ - * /`` with other lanes or scalars, and the functions below. No operation
but `total` mixes lanes, so a problem's result never depends on its neighbours.

The functions' Python bodies are their scalar meaning; Numba replaces each call
by LLVM vector instructions.
"""

import math
import operator
import os
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# For annotations only: these types exist inside compiled code.
Lanes = Any
Pointer = Any


def _width() -> int:
    """Fill one register: 16 lanes with AVX-512, otherwise 8."""
    if os.environ.get("SIGNSERIES_LANES") in ("8", "16"):
        return int(os.environ["SIGNSERIES_LANES"])
    features = config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    return 16 if "+avx512f" in features else 8


WIDTH = _width()
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTS = ir.VectorType(ir.IntType(32), WIDTH)


class _LanesType(types.Type):
    pass


class _LanePointerType(types.Type):
    pass


_lanes = _LanesType("signseries.Lanes")
_lane_pointer = _LanePointerType("signseries.LanePointer")
register_model(_LanesType)(lambda dmm, t: models.PrimitiveModel(dmm, t, _FLOATS))
register_model(_LanePointerType)(lambda dmm, t: models.PrimitiveModel(dmm, t, _FLOATS.as_pointer()))


def _broadcast(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTS(None))


def _define(function: Any, emit: Callable[..., Any], *accepted: str, result: Any = _lanes) -> None:
    """Give `function` a vector meaning for patterns of Lanes (L) and scalars (s)."""

    def match(*kinds: Any) -> Any:
        pattern = "".join(
            "L" if kind == _lanes else "s" if isinstance(kind, types.Number) else "?"
            for kind in kinds
        )
        return result if pattern in accepted else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair) for pair in pairs))

    typers = {1: lambda a: match(a), 2: lambda a, b: match(a, b), 3: lambda a, b, c: match(a, b, c)}
    type_callable(function)(lambda context: typers[len(accepted[0])])
    for pattern in accepted:
        kinds = [_LanesType if letter == "L" else types.Number for letter in pattern]
        lower_builtin(function, *kinds)(lower)


def splat(x: float) -> Lanes:
    """Return `x` in every lane."""
    return x


def maximum(x: Lanes, y: Lanes) -> Lanes:
    """Return the larger value, or `y` if either is NaN."""
    return x if x > y else y


def minimum(x: Lanes, y: Lanes) -> Lanes:
    """Return the smaller value, or `y` if either is NaN."""
    return x if x < y else y


def where_nonnegative(test: Lanes, x: Lanes, y: Lanes) -> Lanes:
    """Return `x` where ``test >= 0``, and `y` elsewhere, NaN included."""
    return x if test >= 0 else y


def any_nonzero(x: Lanes) -> bool:
    """Tell whether some lane differs from zero."""
    return bool(x != 0)


def total(x: Lanes) -> float:
    """Return the sum of the lanes, which only the narrow layout needs."""
    return x


def sqrt(x: Lanes) -> Lanes:
    """Return the square root."""
    return math.sqrt(x)


def power_of_two(n: Lanes) -> Lanes:
    """Return ``2 ** n`` for whole `n` between -126 and 127."""
    return 2.0**n


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.{name}.v{WIDTH}f32"
        )
        return builder.call(function, [x])

    return emit


def _arithmetic(name: str) -> Callable[..., Any]:
    # Fusing a multiply with an add is the only liberty: NaN stays visible.
    return lambda builder, x, y: getattr(builder, name)(x, y, flags=["contract"])


def _pick(comparison: str) -> Callable[..., Any]:
    return lambda b, x, y: b.select(b.fcmp_ordered(comparison, x, y), x, y)


def _emit_where(builder: Any, test: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">=", test, _FLOATS(None)), x, y)


def _emit_any(builder: Any, x: Any) -> Any:
    bits = ir.IntType(WIDTH)
    mask = builder.bitcast(builder.fcmp_unordered("!=", x, _FLOATS(None)), bits)
    return builder.icmp_unsigned("!=", mask, bits(0))


def _emit_total(builder: Any, x: Any) -> Any:
    while (half := x.type.count // 2) >= 1:  # by halves, in a fixed order
        masks = (ir.VectorType(ir.IntType(32), half)(list(range(n, n + half))) for n in (0, half))
        x = builder.fadd(*(builder.shuffle_vector(x, x, mask) for mask in masks))
    return builder.extract_element(x, ir.IntType(32)(0))


def _emit_power(builder: Any, n: Any) -> Any:
    exponent = builder.add(builder.fptosi(n, _INTS), _INTS([127] * WIDTH))
    return builder.bitcast(builder.shl(exponent, _INTS([23] * WIDTH)), _FLOATS)


for _operators, _name in [
    ((operator.add, operator.iadd), "fadd"),
    ((operator.sub, operator.isub), "fsub"),
    ((operator.mul, operator.imul), "fmul"),
    ((operator.truediv,), "fdiv"),
]:
    for _operator in _operators:
        _define(_operator, _arithmetic(_name), "LL", "Ls", "sL")
_define(operator.neg, lambda builder, x: builder.fneg(x), "L")
_define(abs, _llvm("fabs"), "L")
_define(sqrt, _llvm("sqrt"), "L")
_define(splat, lambda builder, x: x, "s")
_define(maximum, _pick(">"), "LL", "Ls")
_define(minimum, _pick("<"), "LL", "Ls")
_define(where_nonnegative, _emit_where, "LLL", "LLs", "LsL", "Lss")
_define(any_nonzero, _emit_any, "L", result=types.boolean)
_define(total, _emit_total, "L", result=types.float32)
_define(power_of_two, _emit_power, "L")


# Pointers: ``p[i]`` is the i-th vector after p, and ``p + i`` points to it.
# Nothing is bounds-checked, so callers validate their arrays first.


def _data(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, values[0]).data


@intrinsic
def lanes_of(typing: Any, array: Any) -> Any:
    """Point to a C-ordered float32 array whose last axis is the lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = _data(context, builder, signature, values)
        return builder.bitcast(data, _FLOATS.as_pointer())

    if array.dtype == types.float32 and array.layout == "C":
        return _lane_pointer(array), emit
    return None


@intrinsic
def scalars_of(typing: Any, array: Any) -> Any:
    """Point to the elements of a C-ordered array."""
    return (types.CPointer(array.dtype)(array), _data) if array.layout == "C" else None


@intrinsic
def as_scalars(typing: Any, pointer: Any) -> Any:
    """Point to the single floats of some vectors."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], ir.FloatType().as_pointer())

    return (types.CPointer(types.float32)(pointer), emit) if pointer == _lane_pointer else None


@intrinsic
def as_lanes(typing: Any, pointer: Any) -> Any:
    """Undo `as_scalars`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], _FLOATS.as_pointer())

    return _lane_pointer(pointer), emit


@intrinsic
def shifted(typing: Any, pointer: Any, by: Any) -> Any:
    """Point `by` single floats further on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        index = context.cast(builder, values[1], signature.args[1], types.intp)
        return builder.gep(values[0], [index], inbounds=True)

    return pointer(pointer, by), emit


@intrinsic
def call_address(typing: Any, address: Any, arguments: Any) -> Any:
    """Call the compiled function at `address`, which returns an integer."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = cgutils.unpack_tuple(builder, values[1])
        kind = ir.FunctionType(ir.IntType(64), [value.type for value in given])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), given)

    return types.int64(address, arguments), emit


@intrinsic
def take_ticket(typing: Any, counter: Any) -> Any:
    """Return ``counter[0]`` and add one to it, atomically."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = _data(context, builder, signature, values)
        return builder.atomic_rmw("add", data, ir.IntType(64)(1), "monotonic")

    return (types.int64(counter), emit) if counter.dtype == types.int64 else None


def _if_indexed(result: Any, pointer: Any, index: Any) -> Any:
    indexed = pointer == _lane_pointer and isinstance(index, types.Integer)
    return result if indexed else None


type_callable(operator.add)(lambda _: lambda p, i: _if_indexed(_lane_pointer, p, i))
type_callable(operator.getitem)(lambda _: lambda p, i: _if_indexed(_lanes, p, i))
type_callable(operator.setitem)(lambda _: lambda p, i, x: _if_indexed(types.none, p, i))


@lower_builtin(operator.add, _LanePointerType, types.Integer)
def _offset(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(values[0], [index], inbounds=True)


@lower_builtin(operator.getitem, _LanePointerType, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_offset(context, builder, signature, values), align=4)


@lower_builtin(operator.setitem, _LanePointerType, types.Integer, _LanesType)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _offset(context, builder, signature, values), align=4)
    return context.get_dummy_value()
