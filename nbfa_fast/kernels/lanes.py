"""Vectors of LANES numbers, and the few other machine operations that numba has no name for.

A vector takes the usual operators, and a plain number beside it stands for itself in every lane.
These are LLVM's portable operations. It splits a vector to fit the CPU's own registers, so the
same sums are formed in the same order with AVX-512, AVX2, SSE2 or NEON, and the parts hide each
other's latency. Indices are flat, and arrays must be C-contiguous.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
Lanes: TypeAlias = Any

_INT = ir.IntType(32)
_LONG = ir.IntType(64)
_ELEMENTS = {
    types.float64: ir.DoubleType(),
    types.float32: ir.FloatType(),
    types.int64: _LONG,
    types.uint64: _LONG,
    types.boolean: ir.IntType(1),
}


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes of {dtype}")


def _vector(dtype: Any) -> Any:
    return ir.VectorType(_ELEMENTS[dtype], LANES)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _vector(kind.dtype))


_MASK = _Lanes(types.boolean)


def _is_plain(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype in _ELEMENTS


def _address(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), kind.as_pointer())


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _suffix(vector: Any) -> str:
    return f"v{LANES}{vector.element.intrinsic_name}"


def _repeated(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, LANES)(None)
    first = builder.insert_element(empty, value, _INT(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INT, LANES)(None))


def _in_each_lane(kinds: tuple[Any, ...], emit: Callable[..., Any], result: Any = None) -> Any:
    """The signature and code of `emit(builder, *vectors)`. Plain numbers take the vectors' type."""
    dtypes = {kind.dtype for kind in kinds if isinstance(kind, _Lanes)}
    if len(dtypes) > 1:
        dtypes.discard(types.boolean)
    (dtype,) = dtypes

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def spread(value: Any, kind: Any) -> Any:
            plain = not isinstance(kind, _Lanes)
            return _repeated(builder, context.cast(builder, value, kind, dtype)) if plain else value

        return emit(builder, *map(spread, args, signature.args))

    return (result or _Lanes(dtype))(*kinds), generate


def _teach(function: Any, emit: Callable[..., Any], result: Any = None) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        return _in_each_lane((left, right), emit, result)

    @overload(function, jit_options={"forceinline": True, "error_model": "numpy"})
    def choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        if isinstance(left, _Lanes) or isinstance(right, _Lanes):
            return lambda left, right: apply(left, right)


def _by_type(on_floats: str, on_integers: str) -> Callable[..., Any]:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        whole = isinstance(left.type.element, ir.IntType)
        return getattr(builder, on_integers if whole else on_floats)(left, right)

    return emit


_teach(operator.add, _by_type("fadd", "add"))
_teach(operator.sub, _by_type("fsub", "sub"))
_teach(operator.mul, ir.IRBuilder.fmul)
_teach(operator.truediv, ir.IRBuilder.fdiv)
_teach(operator.and_, ir.IRBuilder.and_)
_teach(operator.or_, ir.IRBuilder.or_)
_teach(operator.xor, ir.IRBuilder.xor)
_teach(operator.lshift, ir.IRBuilder.shl)
_teach(operator.rshift, ir.IRBuilder.lshr)  # it brings in zeros
_teach(operator.lt, lambda builder, *sides: builder.fcmp_ordered("<", *sides), _MASK)
_teach(operator.gt, lambda builder, *sides: builder.fcmp_ordered(">", *sides), _MASK)
_teach(operator.ge, lambda builder, *sides: builder.fcmp_ordered(">=", *sides), _MASK)
_teach(operator.le, lambda builder, *sides: builder.fcmp_ordered("<=", *sides), _MASK)


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return _call(builder, f"llvm.fmuladd.{_suffix(a.type)}", a.type, a, b, c)


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, with one rounding where the CPU can."""
    return _in_each_lane((a, b, c), _multiply_add)


@intrinsic
def where(typing: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    return _in_each_lane((mask, if_true, if_false), ir.IRBuilder.select)


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    return _in_each_lane((x,), lambda b, x: _call(b, f"llvm.sqrt.{_suffix(x.type)}", x.type, x))


@intrinsic
def polynomial(typing: Any, coefficients: Any, x: Any) -> Any:
    """Of a tuple, lowest power first. The even and the odd powers are summed side by side."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def horner(terms: list[Any], power: Any) -> Any:
            rest = terms[1:]
            return (
                _multiply_add(builder, horner(rest, power), power, terms[0]) if rest else terms[0]
            )

        first, *terms = (_repeated(builder, c) for c in cgutils.unpack_tuple(builder, args[0]))
        square = builder.fmul(args[1], args[1])
        return horner([first, horner(terms[::2], square), horner(terms[1::2], square)], args[1])

    return x(coefficients, x), generate


@intrinsic
def cumulate(typing: Any, vector: Any) -> Any:
    """Each lane plus all the lanes before it, in log2(LANES) steps."""

    def emit(builder: Any, sums: Any) -> Any:
        zeros = sums.type([-0.0] * LANES)  # adding −0 changes no float, so the compiler drops it
        for step in (2**i for i in range(LANES.bit_length() - 1)):
            # The upper half of each run of 2·step lanes gains the total of the lower half.
            origins = [(i & -step) - 1 if i & step else LANES for i in range(LANES)]
            gains = builder.shuffle_vector(sums, zeros, ir.VectorType(_INT, LANES)(origins))
            sums = builder.fadd(sums, gains)
        return sums

    return _in_each_lane((vector,), emit)


@intrinsic
def mask_bits(typing: Any, mask: Any) -> Any:
    """Bit i is lane i."""

    def emit(builder: Any, mask: Any) -> Any:
        return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), _LONG)

    return _in_each_lane((mask,), emit, types.int64)


@intrinsic
def count_ones(typing: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, args: builder.ctpop(args[0])


def _reinterpreted(value: Any, dtype: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(signature.return_type))

    return (_Lanes(dtype) if isinstance(value, _Lanes) else dtype)(value), generate


@intrinsic
def bits_of(typing: Any, value: Any) -> Any:
    return _reinterpreted(value, types.int64)


@intrinsic
def float_of(typing: Any, bits: Any) -> Any:
    return _reinterpreted(bits, types.float64)


@intrinsic
def lane_numbers(typing: Any, like: Any) -> Any:
    """0, 1, …, of the type of `like`."""
    return _Lanes(like)(like), lambda *_: _vector(like)([float(i) for i in range(LANES)])


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = _vector(array.dtype)
        return builder.load(_address(context, builder, signature, args, kind), align=4, typ=kind)

    return (_Lanes(array.dtype)(array, types.int64), generate) if _is_plain(array) else None


@intrinsic
def load_first(typing: Any, array: Any, index: Any, count: Any) -> Any:
    """Zeros in the lanes from `count` on, whose memory is not touched."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = _vector(array.dtype)
        address = _address(context, builder, signature, args, kind)
        lanes = _vector(types.int64)(list(range(LANES)))
        mask = builder.icmp_signed("<", lanes, _repeated(builder, args[2]))
        name = f"llvm.masked.load.{_suffix(kind)}.p0"
        return _call(builder, name, kind, address, _INT(4), mask, kind(None))

    signature = _Lanes(array.dtype)(array, types.int64, types.int64)
    return (signature, generate) if _is_plain(array) else None


@intrinsic
def load_one(typing: Any, array: Any, index: Any) -> Any:
    """A load that LLVM will not merge into a gather, which is slower on short loops."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = context.get_value_type(array.dtype)
        address = _address(context, builder, signature, args, kind)
        return builder.load_atomic(address, "unordered", array.dtype.bitwidth // 8, typ=kind)

    return (array.dtype(array, types.int64), generate) if array.layout == "C" else None


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """64-bit floats are rounded to fit an array of 32-bit floats."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = _vector(array.dtype)
        address = _address(context, builder, signature, args, kind)
        builder.store(builder.fptrunc(args[2], kind), address, align=4)

    return (types.void(array, types.int64, vector), generate) if _is_plain(array) else None


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """A hint that this entry is needed soon. It never faults."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args, ir.IntType(8))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT(0), _INT(3), _INT(1))

    return types.void(array, types.int64), generate


@intrinsic
def last_lane(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(args[0], _INT(LANES - 1))

    return vector.dtype(vector), generate
