"""How kernels are compiled, and a few instructions that Numba does not offer."""

from __future__ import annotations

import contextlib
import hashlib
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import callconv, cgutils, types
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.extending import intrinsic, overload

F = TypeVar("F", bound=Callable[..., Any])

# Numba notices an edit only in the file of the cached function, not in the files that it
# calls into. A checksum of them all in the function's name makes the cache follow them.
# Every module that a kernel imports from belongs here, as tests/test_jit.py checks.
_HERE = Path(__file__).parent
_SOURCES = [*sorted(_HERE.glob("*.py")), _HERE.parent / "_numbers.py", _HERE.parent / "sweeps.py"]
_STAMP = zlib.crc32(b"".join(path.read_bytes() for path in _SOURCES))
_OPTIONS = {"error_model": "bregman_kaczmarz", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_HELPER = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False, **_OPTIONS}


class _ErrorModel(callconv.NumpyErrorModel):  # type: ignore[misc]
    """NumPy's rule that a division by zero raises nothing, as a class of our own.

    Numba compiles the product of complex numbers once for each such class, with the `fastmath`
    of whoever needs it first. If we shared a class with the user's code, each would change how
    the other rounds.
    """


callconv.error_models["bregman_kaczmarz"] = _ErrorModel


class _CacheFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Numba's cache files, made safe against damage and processes that compile at the same time.

    Numba numbers the files of a function, so two processes can give one number to different
    signatures. A name that comes from the signature cannot clash, and needs no lock: at worst
    an entry of the index is lost, and compiled again. A file that cannot be read counts as
    absent, so the next save replaces it.
    """

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # a damaged pickle can raise anything
            return {}

    def _load_data(self, name: str) -> Any:
        try:
            return super()._load_data(name)
        except Exception:
            return None

    def save(self, key: Any, data: Any) -> None:
        name = f"{self._index_name}.{hashlib.sha256(repr(key).encode()).hexdigest()[:20]}.nbc"
        self._save_data(name, data)  # before the index points at it
        self._save_index(self._load_index() | {key: name})


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, with those files and a quicker start."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CacheFiles

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Start only the runtime. Numba would set up its whole compiler, in half a second."""
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save if possible. On a full disk the code still runs, and the next process compiles."""
        with contextlib.suppress(OSError):
            self._save_overload(signature, compiled)


def kernel(function: F, *, allocates: bool = False) -> F:
    """Compile for calls from Python: free of the GIL, and cached on disk where possible."""
    if numba.config.DISABLE_JIT:
        return _uncompiled(function)
    function.__qualname__ += f"_{_STAMP:08x}"
    compiled = numba.njit(nogil=True, _nrt=allocates, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no writable folder at all
        compiled._cache = _Cache(function)
    return cast(F, compiled)


def _uncompiled(function: F) -> F:
    """Run a kernel as plain Python, and explain if it needs a helper that exists only compiled."""

    def run(*arguments: Any) -> Any:
        try:
            return function(*arguments)
        except NotImplementedError:
            raise ValueError(
                "NUMBA_DISABLE_JIT is set, but the solver needs compiled code; unset it"
            ) from None

    return cast(F, run)


def allocating_kernel(function: F) -> F:
    """Compile a `kernel` that makes arrays, and so pays for reference counts."""
    return kernel(function, allocates=True)


def inline(function: F) -> F:
    """Compile a helper of the kernels."""
    return cast(F, numba.njit(**_HELPER)(function))


@intrinsic
def add_real_product(context: Any, total: Any, u: Any, v: Any) -> Any:
    """Return total + u·v, free to be reordered so that a loop's sum can be vectorised.

    No other arithmetic may be reordered. That would turn (z + d) − z into d, and with it
    the published form of the momentum into the carried one.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = ("reassoc", "contract")
        return builder.fadd(args[0], builder.fmul(args[1], args[2], flags=flags), flags=flags)

    return types.float64(types.float64, types.float64, types.float64), generate


@intrinsic
def where(context: Any, condition: Any, yes: Any, no: Any) -> Any:
    """Return ``yes if condition else no`` without a branch, for numbers and for `lanes`."""
    result = no if isinstance(yes, types.Float) else yes

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(*args)

    return result(condition, result, result), generate


@intrinsic
def subtract_from_pair(context: Any, array: Any, index: Any, value: Any) -> Any:
    """Subtract from ``array[index]`` and its successor in one instruction, as LLVM would not."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pair = ir.VectorType(ir.DoubleType(), 2)
        data = context.make_array(array)(context, builder, args[0]).data
        address, both = builder.bitcast(builder.gep(data, [args[1]]), pair.as_pointer()), pair(None)
        for lane in 0, 1:
            both = builder.insert_element(both, args[2], ir.IntType(32)(lane))
        builder.store(builder.fsub(builder.load(address, align=8), both), address, align=8)
        return context.get_dummy_value()

    return types.none(array, types.uintp, types.float64), generate


@intrinsic
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """Start to load ``array[index]`` into the cache. Any index is safe, and so is None."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not isinstance(array, types.NoneType):
            data = context.make_array(array)(context, builder, args[0]).data
            address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
            word = ir.IntType(32)
            kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
            hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            for_reading, in_all_caches, as_data = word(0), word(3), word(1)
            builder.call(hint, [address, for_reading, in_all_caches, as_data])
        return context.get_dummy_value()

    return types.none(array, types.intp), generate


def by_type(choose: F) -> F:
    """Define a helper of the kernels: given Numba's types, `choose` returns the code for them."""

    def helper(*arguments: Any) -> Any:
        raise NotImplementedError(f"{choose.__name__} is for compiled code only")

    helper.__name__, helper.__qualname__ = choose.__name__, choose.__qualname__
    overload(helper, strict=False, jit_options=_HELPER)(choose)
    return cast(F, helper)
