"""Compilation with numba, cached on disk where that is possible."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

if numba.config.DISABLE_JIT:
    raise RuntimeError(
        "glehelpers cannot sample while NUMBA_DISABLE_JIT is set, since its time steps exist "
        "only as compiled vector code. Unset that variable, and start Python again"
    )

# numba watches only the file that defines a function, but ours inline their neighbours.
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_VERSION = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]

inlined: Callable[[Callable[..., Any]], Any] = numba.njit(
    error_model="numpy", forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
)


def cached(compiler: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Apply `compiler(cache=...)` to `function`, without the cache if it cannot be written."""
    function.__qualname__ += f"_{_VERSION}"
    try:
        return compiler(cache=True)(function)
    except (RuntimeError, OSError):
        return compiler(cache=False)(function)


def compiled(signature: str | None) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function that Python calls, and that runs without the GIL.

    Without a `signature`, each form is compiled when it is first called.
    """

    def compiler(cache: bool) -> Any:
        return numba.njit(signature, cache=cache, nogil=True, error_model="numpy")

    return lambda function: cached(compiler, function)
