"""Teaching Numba the instructions of `vectors`, in LLVM's code for any processor."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

_OPERATORS = {  # for floats, signed integers and unsigned ones
    operator.add: ("fadd", "add", "add"),
    operator.sub: ("fsub", "sub", "sub"),
    operator.mul: ("fmul", "mul", "mul"),
    operator.truediv: ("fdiv", None, None),
    operator.and_: (None, "and_", "and_"),
    operator.or_: (None, "or_", "or_"),
    operator.xor: (None, "xor", "xor"),
    operator.lshift: (None, "shl", "shl"),
    operator.rshift: (None, "ashr", "lshr"),
    operator.lt: ("fcmp_ordered", "icmp_signed", "icmp_unsigned"),
}
_INDEX = ir.IntType(32)


class VectorType(types.Type):
    """Numba's type for so many numbers in registers."""

    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Vector({dtype}, {width})")


@register_model(VectorType)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        lane = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(lane, kind.width))  # type: ignore[no-untyped-call]


class _Call:
    """One use of an instruction. Each public method writes the code of its namesake."""

    def __init__(self, context: Any, builder: Any, kinds: Any, values: Any) -> None:
        self.context, self.builder, self.values = context, builder, values
        self.kinds, self.result = kinds.args, kinds.return_type

    def load(self) -> Any:
        return self.builder.load(self._pointer(self.result), align=1)

    def store(self) -> None:
        self.builder.store(self.values[-1], self._pointer(self.kinds[-1]), align=1)

    def load_until(self) -> Any:
        kind, pointer = self.context.get_value_type(self.result), self._pointer(self.result)
        found = cgutils.alloca_once(self.builder, kind)
        is_whole, mask = self._lanes_left(self.result)
        with self.builder.if_else(is_whole, likely=True) as (whole, part):
            with whole:
                self.builder.store(self.load(), found)
            with part:
                some = self._llvm("masked.load", kind, pointer, _INDEX(1), mask, kind(None))
                self.builder.store(some, found)
        return self.builder.load(found)

    def store_until(self) -> None:
        is_whole, mask = self._lanes_left(self.kinds[-1])
        with self.builder.if_else(is_whole, likely=True) as (whole, part):
            with whole:  # most processors are slow to store under a mask
                self.store()
            with part:
                pointer = self._pointer(self.kinds[-1])
                self._llvm("masked.store", ir.VoidType(), self.values[-1], pointer, _INDEX(1), mask)

    def gather(self) -> Any:
        builder, data = self.builder, self._data()
        positions = builder.gep(self._data(1), [self._scalar(2, types.intp)])
        found = self.context.get_value_type(self.result)(None)
        for lane in map(_INDEX, range(self.result.width)):
            position = builder.load(builder.gep(positions, [lane]))
            found = builder.insert_element(found, builder.load(builder.gep(data, [position])), lane)
        return found

    def convert(self) -> Any:
        old, new = self.kinds[0].dtype, self.result.dtype
        is_wider = getattr(old, "bitwidth", 1) < new.bitwidth
        name = {
            (0, 0): "fpext" if is_wider else "fptrunc",
            (0, 1): "fptosi",
            (0, 2): "fptoui",
            (1, 0): "sitofp",
            (2, 0): "uitofp",
        }.get((_family(old), _family(new)))
        name = name or ("trunc" if not is_wider else "sext" if _family(old) == 1 else "zext")
        return getattr(self.builder, name)(self.values[0], self.context.get_value_type(self.result))

    def reinterpret(self) -> Any:
        return self.builder.bitcast(self.values[0], self.context.get_value_type(self.result))

    def where(self) -> Any:
        return self.builder.select(self.values[0], *(self._as(self.result, n) for n in (1, 2)))

    def sqrt(self) -> Any:
        return self._llvm("sqrt", self.values[0].type, self.values[0])

    def operate(self, operation: Callable[..., Any]) -> Any:
        kind = _first_vector(self.kinds)
        emit = getattr(self.builder, str(_OPERATORS[operation][_family(kind.dtype)]))
        operands = self._as(kind, 0), self._as(kind, 1)
        return emit("<", *operands) if operation is operator.lt else emit(*operands)

    def _data(self, number: int = 0) -> Any:
        array = self.context.make_array(self.kinds[number])
        return array(self.context, self.builder, self.values[number]).data

    def _scalar(self, number: int, dtype: Any) -> Any:
        return self.context.cast(self.builder, self.values[number], self.kinds[number], dtype)

    def _pointer(self, kind: VectorType) -> Any:
        first = self.builder.gep(self._data(), [self._scalar(1, types.intp)])
        return self.builder.bitcast(first, self.context.get_value_type(kind).as_pointer())

    def _lanes_left(self, kind: VectorType) -> tuple[Any, Any]:
        """Return whether all lanes lie before the end and, if not, which do."""
        left = self.builder.sub(self._scalar(2, types.intp), self._scalar(1, types.intp))
        lanes = ir.VectorType(_INDEX, kind.width)(list(range(kind.width)))
        limit = self._spread(self.builder.trunc(left, _INDEX), kind.width)
        is_whole = self.builder.icmp_signed(">=", left, left.type(kind.width))
        return is_whole, self.builder.icmp_signed("<", lanes, limit)

    def _as(self, kind: VectorType, number: int) -> Any:
        """Return an argument as a vector of this kind."""
        if self.kinds[number] == kind:
            return self.values[number]
        return self._spread(self._scalar(number, kind.dtype), kind.width)

    def _spread(self, value: Any, width: int) -> Any:
        first = self.builder.insert_element(
            ir.VectorType(value.type, width)(None), value, _INDEX(0)
        )
        return self.builder.shuffle_vector(first, first, ir.VectorType(_INDEX, width)(None))

    def _llvm(self, name: str, result: Any, *arguments: Any) -> Any:
        vector = result if isinstance(result, ir.VectorType) else arguments[0].type
        suffix = f"v{vector.count}{vector.element.intrinsic_name}" + ".p0" * ("masked" in name)
        kind = ir.FunctionType(result, [each.type for each in arguments])
        function = cgutils.get_or_insert_function(
            self.builder.module, kind, f"llvm.{name}.{suffix}"
        )
        return self.builder.call(function, arguments)


def _family(dtype: Any) -> int:
    """Return 0 for floats, 1 for signed integers, and 2 for unsigned ones and booleans."""
    return 0 if isinstance(dtype, types.Float) else 1 if getattr(dtype, "signed", False) else 2


def _first_vector(kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, VectorType)), None)


def _result(name: str, kinds: Any, width: int) -> Any:
    """Return the type of an instruction's result, or None if its arguments do not suit it."""
    if name in ("convert", "reinterpret"):
        return VectorType(kinds[1].dtype, width)
    if name in ("where", "sqrt"):
        return _first_vector(kinds[-2:])
    if any(kind.layout != "C" for kind in kinds if isinstance(kind, types.Array)):
        return None
    vector = VectorType(kinds[0].dtype, width)
    if name.startswith("store"):
        return types.void if kinds[-1] == vector and kinds[0].mutable else None
    return vector


def _template(key: Any, result: Callable[[Any], Any]) -> type[AbstractTemplate]:
    def generic(self: Any, kinds: Any, keywords: Any) -> Any:
        found = result(kinds)
        return None if found is None else signature(found, *kinds)

    return type(f"Vector_{key.__name__}", (AbstractTemplate,), {"key": key, "generic": generic})


@cache
def type_of_instruction(name: str, width: int) -> Any:
    """Return Numba's type for one of the functions in `vectors`."""
    method = getattr(_Call, name)
    lower_builtin(method, types.VarArg(types.Any))(lambda *call: method(_Call(*call)))
    cpu_target.target_context.refresh()
    return types.Function(_template(method, lambda kinds: _result(name, kinds, width)))


def _add_operator(operation: Callable[..., Any]) -> None:
    def result(kinds: Any) -> Any:
        vector = _first_vector(kinds)
        if vector is None or not _OPERATORS[operation][_family(vector.dtype)]:
            return None
        if not all(kind == vector or isinstance(kind, types.Number) for kind in kinds):
            return None
        return VectorType(types.boolean, vector.width) if operation is operator.lt else vector

    infer_global(operation, types.Function(_template(operation, result)))
    for kinds in (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType):
        lower_builtin(operation, *kinds)(lambda *call: _Call(*call).operate(operation))


for _operation in _OPERATORS:
    _add_operator(_operation)
cpu_target.typing_context.refresh()  # a compilation is already under way
