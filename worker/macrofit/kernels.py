"""How numerical kernels are compiled.

Kernels are serial, because a thread pool made before a fork kills the child, and they release the
interpreter lock so that a worker's heartbeat goes on. The cache is keyed on the file that defines
a kernel, so a kernel should call only kernels of its own file.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Without inlining, a fresh build and a cached one may link different copies of a reordered callee,
# and so differ in their last bits.
_REORDERED: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "forceinline": True,
}


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic; division by zero gives inf or NaN."""
    return cast(Function, njit(cache=True, nogil=True, error_model="numpy")(function))


def vector_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered and fused so that loops vectorise. NaN still works."""
    return cast(Function, njit(cache=True, nogil=True, **_REORDERED)(function))


def inner_kernel(function: Function) -> Function:
    """As `vector_kernel`, for a part that only kernels call and that makes no array.

    It has no entry point for Python and counts no references, so it compiles and runs faster.
    """
    return cast(Function, register_jitable(_nrt=False, **_REORDERED)(function))
