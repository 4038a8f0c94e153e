"""Single instructions for kernels. Only these may be reordered, which lets a reduction take several items at a time."""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from rfledger.primitives.elementwise import ROUNDING

FLOAT = numba.types.float64


@intrinsic
def choose(_: Any, condition: Any, a: Any, b: Any) -> Any:
    kind = numba.types.unliteral(a)
    return kind(numba.types.boolean, kind, kind), lambda context, builder, signature, args: builder.select(*args)


@intrinsic
def add_any_order(_: Any, a: Any, b: Any) -> Any:
    return FLOAT(FLOAT, FLOAT), lambda context, builder, signature, args: builder.fadd(*args, flags=("reassoc", "nsz"))


def _extreme(name: str) -> Any:
    """The result is undefined if either is NaN, so the kernel looks for NaN itself."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        double = ir.DoubleType()
        function = builder.module.declare_intrinsic(name, [double], ir.FunctionType(double, [double, double]))
        return builder.call(function, args, fastmath=("nnan", "nsz"))

    return FLOAT(FLOAT, FLOAT), emit


@intrinsic
def greater(_: Any, a: Any, b: Any) -> Any:
    return _extreme("llvm.maxnum")


@intrinsic
def lesser(_: Any, a: Any, b: Any) -> Any:
    return _extreme("llvm.minnum")


@numba.njit
def within_one(x: float) -> float:
    return min(max(x, -1.0), 1.0) if abs(x) <= 1 + ROUNDING else np.nan
