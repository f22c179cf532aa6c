"""Numbers with eight *lanes*, so that one instruction does the same arithmetic for eight draws or eight GBSs.

A kernel then reads as it would for one. It may use the functions here, and `+`, `-` and `*` between lanes or
with a plain number. `/` takes a real divisor. No lane affects another, so a draw's result does not depend on
its batch.

Each function's body says what it does, and runs if numba's compiler is switched off. Lanes are then the last
axis of a numpy array, so a kernel must neither unpack a whole `shape` nor change them in place, as `-=`
would. The rest of the file teaches the same to the compiler, through numba's extension API.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8  # of float64, which fill one AVX-512 register, two of AVX2 or four of NEON

Lanes = Any


def in_lanes(array: np.ndarray) -> np.ndarray:
    """A float64 or complex128 array (..., LANES) as an array (...) of lanes. Then use only this view."""
    return array


def spread(number: complex) -> Lanes:
    """The same real or complex number in every lane."""
    return np.full(LANES, number)


def lane_of(value: Lanes, lane: int) -> Any:
    """The number in one lane."""
    return value[lane]


def set_lane(array: np.ndarray, index: int, lane: int, number: complex) -> None:
    """Put a number into one lane of `array[index]`, for a C-ordered array of lanes with one axis."""
    array[index, lane] = number


def real(value: Lanes) -> Lanes:
    return value.real


def imag(value: Lanes) -> Lanes:
    return value.imag


def conjugate(value: Lanes) -> Lanes:
    return value.conjugate()


def energy(value: Lanes) -> Lanes:
    """|value|^2."""
    return value.real * value.real + value.imag * value.imag


def sqrt(value: Lanes) -> Lanes:
    return np.sqrt(value)


def minimum(first: Lanes, second: Lanes) -> Lanes:
    """The second where either is NaN, and likewise in `maximum`."""
    return np.where(first < second, first, second)


def maximum(first: Lanes, second: Lanes) -> Lanes:
    return np.where(first > second, first, second)


class _LanesType(types.Type):
    def __init__(self, is_complex: bool) -> None:
        self.is_complex = is_complex
        super().__init__("complex_lanes" if is_complex else "real_lanes")


_REAL = _LanesType(is_complex=False)
_COMPLEX = _LanesType(is_complex=True)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FLAGS = ("contract", "nsz")  # as in every kernel


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """Complex lanes are a vector of real parts and one of imaginary parts."""

    def __init__(self, manager: Any, lanes_type: _LanesType) -> None:
        super().__init__(manager, lanes_type, ir.ArrayType(_VECTOR, 2) if lanes_type.is_complex else _VECTOR)


class _Parts(NamedTuple):
    """Lanes in LLVM's code."""

    real: Any
    imag: Any = None  # for real lanes


def _is_complex(number_type: Any) -> bool:
    return number_type == _COMPLEX or isinstance(number_type, types.Complex)


def _parts_of(context: Any, builder: Any, number_type: Any, value: Any) -> _Parts:
    """Of lanes, or of a plain number in every lane."""
    if number_type == _REAL:
        return _Parts(value)
    if number_type == _COMPLEX:
        return _Parts(builder.extract_value(value, 0), builder.extract_value(value, 1))
    scalars = _scalars_of(context, builder, number_type, value)
    first_lane = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    vectors = [builder.insert_element(_VECTOR(None), scalar, ir.IntType(32)(0)) for scalar in scalars]
    return _Parts(*(builder.shuffle_vector(vector, vector, first_lane) for vector in vectors))


def _scalars_of(context: Any, builder: Any, number_type: Any, value: Any) -> list[Any]:
    """A plain number's real part, and any imaginary part."""
    if not _is_complex(number_type):
        return [context.cast(builder, value, number_type, types.float64)]
    value = context.cast(builder, value, number_type, types.complex128)
    return [builder.extract_value(value, part) for part in range(2)]


def _value_of(builder: Any, parts: _Parts) -> Any:
    return parts.real if parts.imag is None else cgutils.pack_array(builder, list(parts))


def _arithmetic(function: Any, n_operands: int, is_real: bool = False) -> Callable[[Any], None]:
    """Compile `function` on lanes with the decorated code, which takes a builder and each operand's `_Parts`.

    The result is complex if any operand is, unless it `is_real`.
    """

    def result_type(*operands: Any) -> Any:
        has_lanes = function is spread or any(isinstance(operand, _LanesType) for operand in operands)
        if not has_lanes or not all(isinstance(operand, _LanesType | types.Number) for operand in operands):
            return None
        return _COMPLEX if any(map(_is_complex, operands)) and not is_real else _REAL

    def register(build: Callable[..., _Parts]) -> None:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = [
                _parts_of(context, builder, *each) for each in zip(signature.args, values, strict=True)
            ]
            return _value_of(builder, build(builder, *operands))

        if n_operands == 1:
            type_callable(function)(lambda context: lambda value: result_type(value))
            lower_builtin(function, types.Number if function is spread else _LanesType)(lower)
        else:
            type_callable(function)(lambda context: lambda first, second: result_type(first, second))
            for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
                lower_builtin(function, *kinds)(lower)

    return register


def _partwise(instruction: Any, first: _Parts, second: _Parts) -> _Parts:
    real_part = instruction(first.real, second.real, flags=_FLAGS)
    if first.imag is None and second.imag is None:
        return _Parts(real_part)
    imaginary_parts = (_VECTOR(None) if each.imag is None else each.imag for each in (first, second))
    return _Parts(real_part, instruction(*imaginary_parts, flags=_FLAGS))


@_arithmetic(operator.add, 2)
def _add(builder: Any, first: _Parts, second: _Parts) -> _Parts:
    return _partwise(builder.fadd, first, second)


@_arithmetic(operator.sub, 2)
def _subtract(builder: Any, first: _Parts, second: _Parts) -> _Parts:
    return _partwise(builder.fsub, first, second)


@_arithmetic(operator.mul, 2)
def _multiply(builder: Any, first: _Parts, second: _Parts) -> _Parts:
    def times(left: Any, right: Any) -> Any:
        return None if left is None or right is None else builder.fmul(left, right, flags=_FLAGS)

    real_part = times(first.real, second.real)
    crossed = times(first.real, second.imag), times(first.imag, second.real)
    if first.imag is None or second.imag is None:
        return _Parts(real_part, crossed[0] or crossed[1])
    real_part = builder.fsub(real_part, times(first.imag, second.imag), flags=_FLAGS)
    return _Parts(real_part, builder.fadd(*crossed, flags=_FLAGS))


@_arithmetic(operator.truediv, 2)
def _divide(builder: Any, dividend: _Parts, divisor: _Parts) -> _Parts:
    if divisor.imag is not None:
        raise TypeError("lanes can be divided by real numbers only")
    return _Parts(*(builder.fdiv(part, divisor.real, flags=_FLAGS) for part in dividend if part is not None))


@_arithmetic(spread, 1)
def _spread(builder: Any, number: _Parts) -> _Parts:
    return number


@_arithmetic(real, 1, is_real=True)
def _real(builder: Any, value: _Parts) -> _Parts:
    return _Parts(value.real)


@_arithmetic(imag, 1, is_real=True)
def _imag(builder: Any, value: _Parts) -> _Parts:
    return _Parts(value.imag)


@_arithmetic(conjugate, 1)
def _conjugate(builder: Any, value: _Parts) -> _Parts:
    return _Parts(value.real, builder.fneg(value.imag))


@_arithmetic(energy, 1, is_real=True)
def _energy(builder: Any, value: _Parts) -> _Parts:
    return _Parts(builder.fadd(*(builder.fmul(part, part, flags=_FLAGS) for part in value), flags=_FLAGS))


@_arithmetic(sqrt, 1)
def _sqrt(builder: Any, value: _Parts) -> _Parts:
    root_type = ir.FunctionType(_VECTOR, [_VECTOR])
    root = cgutils.get_or_insert_function(builder.module, root_type, f"llvm.sqrt.v{LANES}f64")
    return _Parts(builder.call(root, [value.real]))


@_arithmetic(minimum, 2)
def _minimum(builder: Any, first: _Parts, second: _Parts) -> _Parts:
    return _first_if(builder, "<", first.real, second.real)


@_arithmetic(maximum, 2)
def _maximum(builder: Any, first: _Parts, second: _Parts) -> _Parts:
    return _first_if(builder, ">", first.real, second.real)


def _first_if(builder: Any, comparison: str, first: Any, second: Any) -> _Parts:
    return _Parts(builder.select(builder.fcmp_ordered(comparison, first, second), first, second))


@type_callable(lane_of)
def _type_lane_of(context: Any) -> Any:
    return lambda value, lane: types.complex128 if value.is_complex else types.float64


@lower_builtin(lane_of, _LanesType, types.Integer)
def _lower_lane_of(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value, lane = values
    parts = _parts_of(context, builder, signature.args[0], value)
    if parts.imag is None:
        return builder.extract_element(parts.real, lane)
    return cgutils.make_anonymous_struct(builder, [builder.extract_element(part, lane) for part in parts])


@type_callable(set_lane)
def _type_set_lane(context: Any) -> Any:
    def nothing(array: Any, index: Any, lane: Any, number: Any) -> Any:
        fits = (array.ndim, array.layout) == (1, "C") and array.dtype.is_complex == _is_complex(number)
        return types.none if fits else None

    return nothing


@lower_builtin(set_lane, types.Array, types.Integer, types.Integer, types.Number)
def _lower_set_lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, *_, number_type = signature.args
    array, index, lane, number = values
    data = cgutils.create_struct_proxy(array_type)(context, builder, value=array).data
    first = builder.bitcast(builder.gep(data, [index]), ir.DoubleType().as_pointer())
    for part, scalar in enumerate(_scalars_of(context, builder, number_type, number)):
        builder.store(scalar, builder.gep(first, [builder.add(lane, lane.type(part * LANES))]))
    return context.get_dummy_value()


@type_callable(in_lanes)
def _type_in_lanes(context: Any) -> Any:
    def array_of_lanes(array: Any) -> Any:
        lanes_type = {types.float64: _REAL, types.complex128: _COMPLEX}[array.dtype]
        return types.Array(lanes_type, array.ndim - 1, "C", aligned=False) if array.layout == "C" else None

    return array_of_lanes


@lower_builtin(in_lanes, types.Array)
def _lower_in_lanes(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (array,) = values
    source = cgutils.create_struct_proxy(signature.args[0])(context, builder, value=array)
    view = cgutils.create_struct_proxy(signature.return_type)(context, builder)
    view.meminfo = source.meminfo
    view.parent = source.parent
    view.nitems = builder.sdiv(source.nitems, source.nitems.type(LANES))
    view.itemsize = builder.mul(source.itemsize, source.itemsize.type(LANES))
    view.data = builder.bitcast(source.data, view.data.type)
    view.shape = cgutils.pack_array(builder, cgutils.unpack_tuple(builder, source.shape)[:-1])
    view.strides = cgutils.pack_array(builder, cgutils.unpack_tuple(builder, source.strides)[:-1])
    context.nrt.incref(builder, signature.args[0], array)  # the view owns the memory too
    return view._getvalue()
