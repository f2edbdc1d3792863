"""A vector of LANES floats, and the few other machine operations that numba has no name for.

These are LLVM's portable operations. It splits a vector to fit the CPU's own registers, so the
same sums are formed in the same order with AVX-512, AVX2, SSE2 or NEON. Indices are flat, and
arrays must be C-contiguous.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 16

_INT, _BYTES = ir.IntType(32), ir.IntType(8).as_pointer()
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    pass


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes("lanes")


def _holds_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


def _address(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), kind)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _repeated(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, LANES)(None)
    first = builder.insert_element(empty, value, _INT(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INT, LANES)(None))


@intrinsic
def broadcast(typing: Any, value: Any) -> Any:
    return _LANES(types.float64), lambda context, builder, _, args: _repeated(builder, args[0])


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, _VECTOR.as_pointer())
        return builder.load(address, align=8, typ=_VECTOR)

    return (_LANES(array, types.int64), generate) if _holds_floats(array) else None


@intrinsic
def load_first(typing: Any, array: Any, index: Any, count: Any) -> Any:
    """Zeros in the lanes from `count` on, whose memory is not touched."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, _VECTOR.as_pointer())
        lanes = ir.VectorType(args[2].type, LANES)(list(range(LANES)))
        mask = builder.icmp_signed("<", lanes, _repeated(builder, args[2]))
        name = f"llvm.masked.load.v{LANES}f64.p0"
        return _call(builder, name, _VECTOR, address, _INT(8), mask, _VECTOR(None))

    return (_LANES(array, types.int64, types.int64), generate) if _holds_floats(array) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args, _VECTOR.as_pointer())
        builder.store(args[2], address, align=8)

    return (types.void(array, types.int64, _LANES), generate) if _holds_floats(array) else None


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """A hint that this entry is needed soon. It never faults."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args, _BYTES)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT(0), _INT(3), _INT(1))

    return types.void(array, types.int64), generate


@intrinsic
def add(typing: Any, left: Any, right: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda context, builder, _, args: builder.fadd(*args)


@intrinsic
def bits_of(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.IntType(64))

    return types.int64(types.float64), generate


@intrinsic
def float_of(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.DoubleType())

    return types.float64(types.int64), generate


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, with one rounding where the CPU can."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, "llvm.fmuladd.f64", ir.DoubleType(), *args)

    return types.float64(types.float64, types.float64, types.float64), generate


@intrinsic
def polynomial(typing: Any, coefficients: Any, x: Any) -> Any:
    """Of a tuple, lowest power first. Estrin's scheme, written out: a loop would not vectorise."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def combine(low: Any, power: Any, high: Any) -> Any:
            return _call(builder, "llvm.fmuladd.f64", ir.DoubleType(), high, power, low)

        constant, *terms = cgutils.unpack_tuple(builder, args[0])
        power = args[1]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd_one = terms[-1:] * (len(terms) % 2)
            terms = [combine(low, power, high) for low, high in pairs] + odd_one
            power = builder.fmul(power, power)
        return combine(constant, args[1], terms[0])

    return types.float64(coefficients, types.float64), generate


@intrinsic
def count_below(typing: Any, vector: Any, limit: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        below = builder.fcmp_ordered("<", args[0], _repeated(builder, args[1]))
        bits = builder.zext(builder.bitcast(below, ir.IntType(LANES)), ir.IntType(64))
        return builder.ctpop(bits)

    return types.int64(_LANES, types.float64), generate


@intrinsic
def cumulate(typing: Any, vector: Any) -> Any:
    """Each lane plus all the lanes before it, in log2(LANES) steps."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, step = args[0], 1
        while step < LANES:
            origins = ir.VectorType(_INT, LANES)([LANES + lane - step for lane in range(LANES)])
            sums = builder.fadd(sums, builder.shuffle_vector(_VECTOR(None), sums, origins))
            step *= 2
        return sums

    return _LANES(_LANES), generate


@intrinsic
def load_one(typing: Any, array: Any, index: Any) -> Any:
    """A load that LLVM will not merge into a gather, which is slower on short loops."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, ir.DoubleType().as_pointer())
        return builder.load_atomic(address, "unordered", 8, typ=ir.DoubleType())

    return (types.float64(array, types.int64), generate) if _holds_floats(array) else None


@intrinsic
def add_product(typing: Any, total: Any, a: Any, b: Any) -> Any:
    """total + a·b in each lane, with one rounding where the CPU can."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, f"llvm.fmuladd.v{LANES}f64", _VECTOR, args[1], args[2], args[0])

    return _LANES(_LANES, _LANES, _LANES), generate
