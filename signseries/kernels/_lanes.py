"""A Numba type for one SIMD vector of float32 or float64, and its arithmetic.

A ``Lanes`` value holds one number for each of ``WIDTH`` problems. It supports
``+ - * /`` with other lanes or scalars, and the functions below. No operation
but `total` mixes lanes, so a problem's result never depends on its neighbours.

A scalar takes the precision of the lanes that it meets, and lanes of two precisions give the
higher one. So a sum that starts as ``splat(0)`` follows its terms, and one kernel serves both.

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
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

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
_SCALARS = {types.float32: ir.FloatType(), types.float64: ir.DoubleType()}


class _OfPrecision(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"signseries.{type(self).__name__}({dtype})")

    @property
    def vector(self) -> Any:
        return ir.VectorType(_SCALARS[self.dtype], WIDTH)


class _LanesType(_OfPrecision):
    def unify(self, context: Any, other: Any) -> Any:
        return _common(self, other) if isinstance(other, _LanesType) else None


class _LanePointerType(_OfPrecision):
    pass


register_model(_LanesType)(lambda dmm, t: models.PrimitiveModel(dmm, t, t.vector))
register_model(_LanePointerType)(
    lambda dmm, t: models.PrimitiveModel(dmm, t, t.vector.as_pointer())
)


def _common(*kinds: Any) -> _LanesType:
    """Return the type of a result: that of the most precise lanes, or else of the scalar."""
    dtypes = [kind.dtype for kind in kinds if isinstance(kind, _LanesType)] or kinds
    return _LanesType(types.float64 if types.float64 in dtypes else types.float32)


@lower_cast(_LanesType, _LanesType)
def _as_vector(context: Any, builder: Any, kind: Any, wanted: Any, value: Any) -> Any:
    if isinstance(kind, _LanesType):
        return value if kind == wanted else builder.fpext(value, wanted.vector)
    scalar = context.cast(builder, value, kind, wanted.dtype)
    first = builder.insert_element(wanted.vector(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(
    function: Any, emit: Callable[..., Any], *accepted: str, result: Any = lambda lanes: lanes
) -> None:
    """Give `function` a vector meaning for patterns of Lanes (L) and scalars (s)."""

    def match(*kinds: Any) -> Any:
        pattern = "".join(
            "L" if isinstance(kind, _LanesType) else "s" if isinstance(kind, types.Number) else "?"
            for kind in kinds
        )
        return result(_common(*kinds)) if pattern in accepted else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs, wanted = zip(signature.args, values, strict=True), _common(*signature.args)
        return emit(builder, *(_as_vector(context, builder, kind, wanted, x) for kind, x in pairs))

    typers = {1: lambda a: match(a), 2: lambda a, b: match(a, b), 3: lambda a, b, c: match(a, b, c)}
    type_callable(function)(lambda context: typers[len(accepted[0])])
    for pattern in accepted:
        kinds = [_LanesType if letter == "L" else types.Number for letter in pattern]
        lower_builtin(function, *kinds)(lower)


@intrinsic
def by_precision(typing: Any, x: Any, single: Any, double: Any) -> Any:
    """Return `single` if `x` is, or points to, lanes of float32, and otherwise `double`."""
    place = 1 if x.dtype == types.float32 else 2

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return values[place]

    return (x, single, double)[place](x, single, double), emit


def splat(x: float) -> Lanes:
    """Return `x` in every lane; an integer becomes float32."""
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
    """Return ``2 ** n`` for whole `n` within the range of the exponent."""
    return 2.0**n


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        full_name = f"llvm.{name}.v{WIDTH}{x.type.element.intrinsic_name}"
        kind = ir.FunctionType(x.type, [x.type])
        function = cgutils.get_or_insert_function(builder.module, kind, full_name)
        return builder.call(function, [x])

    return emit


def _arithmetic(name: str) -> Callable[..., Any]:
    # Fusing a multiply with an add is the only liberty: NaN stays visible.
    return lambda builder, x, y: getattr(builder, name)(x, y, flags=["contract"])


def _pick(comparison: str) -> Callable[..., Any]:
    return lambda b, x, y: b.select(b.fcmp_ordered(comparison, x, y), x, y)


def _emit_where(builder: Any, test: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">=", test, test.type(None)), x, y)


def _emit_any(builder: Any, x: Any) -> Any:
    bits = ir.IntType(WIDTH)
    mask = builder.bitcast(builder.fcmp_unordered("!=", x, x.type(None)), bits)
    return builder.icmp_unsigned("!=", mask, bits(0))


def _emit_total(builder: Any, x: Any) -> Any:
    while (half := x.type.count // 2) >= 1:  # by halves, in a fixed order
        masks = (ir.VectorType(ir.IntType(32), half)(list(range(n, n + half))) for n in (0, half))
        x = builder.fadd(*(builder.shuffle_vector(x, x, mask) for mask in masks))
    return builder.extract_element(x, ir.IntType(32)(0))


def _emit_power(builder: Any, n: Any) -> Any:
    bits, bias, digits = (32, 127, 23) if n.type.element == ir.FloatType() else (64, 1023, 52)
    ints = ir.VectorType(ir.IntType(bits), WIDTH)
    exponent = builder.add(builder.fptosi(n, ints), ints([bias] * WIDTH))
    return builder.bitcast(builder.shl(exponent, ints([digits] * WIDTH)), n.type)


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
_define(any_nonzero, _emit_any, "L", result=lambda lanes: types.boolean)
_define(total, _emit_total, "L", result=lambda lanes: lanes.dtype)
_define(power_of_two, _emit_power, "L")


# Pointers: ``p[i]`` is the i-th vector after p, and ``p + i`` points to it.
# Nothing is bounds-checked, so callers validate their arrays first.


def _data(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, values[0]).data


def _bitcast(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.bitcast(values[0], context.get_value_type(signature.return_type))


@intrinsic
def lanes_of(typing: Any, array: Any) -> Any:
    """Point to a C-ordered array of floats whose last axis is the lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _bitcast(context, builder, signature, [_data(context, builder, signature, values)])

    if array.dtype in _SCALARS and array.layout == "C":
        return _LanePointerType(array.dtype)(array), emit
    return None


@intrinsic
def scalars_of(typing: Any, array: Any) -> Any:
    """Point to the elements of a C-ordered array."""
    return (types.CPointer(array.dtype)(array), _data) if array.layout == "C" else None


@intrinsic
def as_scalars(typing: Any, pointer: Any) -> Any:
    """Point to the single floats of some vectors."""
    return types.CPointer(pointer.dtype)(pointer), _bitcast


@intrinsic
def as_lanes(typing: Any, pointer: Any) -> Any:
    """Undo `as_scalars`."""
    return _LanePointerType(pointer.dtype)(pointer), _bitcast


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
    indexed = isinstance(pointer, _LanePointerType) and isinstance(index, types.Integer)
    return result(pointer.dtype) if indexed else None


type_callable(operator.add)(lambda _: lambda p, i: _if_indexed(_LanePointerType, p, i))
type_callable(operator.getitem)(lambda _: lambda p, i: _if_indexed(_LanesType, p, i))
type_callable(operator.setitem)(lambda _: lambda p, i, x: _if_indexed(lambda _: types.none, p, i))


@lower_builtin(operator.add, _LanePointerType, types.Integer)
def _offset(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(values[0], [index], inbounds=True)


@lower_builtin(operator.getitem, _LanePointerType, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_offset(context, builder, signature, values), align=4)


@lower_builtin(operator.setitem, _LanePointerType, types.Integer, _LanesType)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer, _, kind = signature.args
    vector = _as_vector(context, builder, kind, _LanesType(pointer.dtype), values[2])
    builder.store(vector, _offset(context, builder, signature, values), align=4)
    return context.get_dummy_value()
