"""How numerical kernels are compiled.

Kernels are serial, because a thread pool made before a fork kills the child, and they release the
interpreter lock so that a worker's heartbeat goes on. The cache is keyed on the file that defines
a kernel, so a kernel should call only kernels of its own file.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic; division by zero gives inf or NaN."""
    return cast(Function, njit(cache=True, nogil=True, error_model="numpy")(function))


def vector_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered and fused so that loops vectorise. NaN still works."""
    flags = {"reassoc", "contract", "nsz", "arcp"}
    compiler = njit(cache=True, nogil=True, error_model="numpy", fastmath=flags)
    return cast(Function, compiler(function))
