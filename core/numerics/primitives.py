"""The two kernels that need numba imported to be defined. `compiled` loads them when they are first used."""

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic
from rocket_fft import c2c

from ..arrays import Array


def transform(values: Array, axes: Array, forward: bool) -> None:
    c2c(values, values, axes, forward, 1.0, 1)


def prefetch(address: int) -> None:
    _prefetch(address)  # pyright: ignore[reportCallIssue] - numba supplies the context


@intrinsic
def _prefetch(context: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        # To read, into the nearest cache, as data.
        builder.call(function, [builder.inttoptr(arguments[0], pointer), flag(0), flag(3), flag(1)])

    return numba.void(address), emit
