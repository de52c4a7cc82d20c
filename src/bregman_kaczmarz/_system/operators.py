"""A known only by its products: one operator, or a `Stack` of them. It is never made dense."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import sparse

from .._checks import number_array
from .._numbers import Array, Matrix
from .adjoint import probe
from .stored import to_csr
from .system import SCALES, Shared, System, as_real, out_of_scale
from .tables import stacked_rows

WORK, LEAST_WORK = 20, 200_000  # a guess at an operator's entries: per row and column; in all
SINGLE = float(np.finfo(np.float32).eps)


class Stack:
    """Matrices or operators, one above the other. A step of a method sees one of them.

    Parameters
    ----------
    blocks : iterable of matrices or operators, each of shape (any, n)
        An operator is anything that `scipy.sparse.linalg.aslinearoperator` takes.

    Attributes
    ----------
    shape : tuple of int

    Examples
    --------
    >>> Stack([np.eye(2), [[1, 1]]]) @ np.array([1.0, 2.0])
    array([1., 2., 3.])
    """

    def __init__(self, blocks: Iterable[Matrix]) -> None:
        if hasattr(blocks, "shape") and len(blocks.shape) < 3:
            raise TypeError("Stack takes a list of matrices or operators, not a single one")
        given = list(blocks)
        self.blocks = [_checked(block, f"block {i}") for i, block in enumerate(given)]
        if not self.blocks:
            raise ValueError("Stack needs at least one block")
        n = self.blocks[0].shape[1]
        for i, block in enumerate(self.blocks):
            if block.shape[1] != n:
                raise ValueError(f"block {i} has {block.shape[1]} columns, but block 0 has {n}")
        self.shape = sum(int(block.shape[0]) for block in self.blocks), int(n)
        self._rows = stacked_rows(given)

    def __matmul__(self, x: Array) -> Array:
        """Return Ax, for x of shape (n,) or (n, k)."""
        if np.ndim(x) == 2:
            return np.column_stack([self @ column for column in np.transpose(x)])
        return np.concatenate([np.ravel(_products(block)[0](x)) for block in self.blocks])

    def __repr__(self) -> str:
        return f"<Stack of {len(self.blocks)} blocks, {self.shape[0]} x {self.shape[1]}>"


def is_operator(A: object) -> bool:
    """Tell whether A is to be used by its products."""
    return isinstance(A, Stack) or (hasattr(A, "matvec") and hasattr(A, "shape"))


def _checked(block: Matrix, name: str) -> Matrix:
    if isinstance(block, Stack):
        raise TypeError(f"{name} is a Stack itself; list its blocks instead")
    if not is_operator(block):
        block = to_csr(block) if sparse.issparse(block) else number_array(name, block)
    if len(block.shape) != 2 or 0 in block.shape:
        raise ValueError(f"{name} must be a matrix with entries, got shape {block.shape}")
    return block


def _is_complex(block: Matrix) -> bool:
    """Go by the dtype, or by a product: an operator that calls an FFT is often declared real."""
    if np.dtype(getattr(block, "dtype", None)).kind == "c":
        return True
    return is_operator(block) and np.iscomplexobj(block.matvec(np.ones(block.shape[1])))


def _products(block: Matrix) -> tuple[Callable[[Array], Any], Callable[[Array], Any]]:
    if is_operator(block):
        return block.matvec, lambda w: block.rmatvec(w)
    transposed = block.T
    return block.__matmul__, lambda w: (transposed @ w.conj()).conj()


class Block:
    """Some rows of the system, as the methods use them: ``SA @ x`` and ``SA.T @ u``."""

    def __init__(
        self, shape: tuple[int, int], forward: Callable[[Array], Array],
        backward: Callable[[Array], Array],
    ) -> None:  # fmt: skip
        self.shape, self.forward, self.backward = shape, forward, backward
        self._latest: tuple[Array, Array] | None = None

    def __matmul__(self, x: Array) -> Array:
        return self.forward(x)

    @property
    def T(self) -> Block:
        """The transpose."""
        return Block(self.shape[::-1], self._remembered, self.forward)

    def _remembered(self, u: Array) -> Array:
        """Return Aᵀu. A step asks for it twice: as its direction, and as the gradient."""
        if self._latest is None or not np.array_equal(u, self._latest[0]):
            self._latest = u.copy(), self.backward(u)
        return self._latest[1]


class Operators(System):
    """A, block by block. All rows of a block are taken to have the same norm."""

    def __init__(self, A: Matrix, complex_b: bool, real: bool) -> None:
        given = A.blocks if isinstance(A, Stack) else [A]
        names = [f"block {i} of A" for i in range(len(given))] if isinstance(A, Stack) else ["A"]
        self.has_operator = any(map(is_operator, given))  # a Stack may hold only matrices
        self.height = 2 if complex_b or any(map(_is_complex, given)) else 1
        self.width = 1 if real else self.height
        self.m, self.n, self.shared = (
            self.height * int(A.shape[0]),
            self.width * int(A.shape[1]),
            Shared(),
        )
        sizes = [self.height * int(block.shape[0]) for block in given]
        self.starts = self._starts = np.cumsum([0, *sizes])
        self.blocks = [self._block(block, name) for block, name in zip(given, names, strict=True)]
        rng = np.random.default_rng(0)
        means = [probe(block, name, rng) for block, name in zip(self.blocks, names, strict=True)]
        for i, block in enumerate(given):
            if not is_operator(block):  # no need to guess
                entries = block.data if sparse.issparse(block) else block
                means[i] = np.vdot(entries, entries).real * self.width / sizes[i]
        self.norms2 = np.repeat(means, sizes)
        if self.norms2.any() and not SCALES[0] < math.sqrt(self.norms2.sum()) < SCALES[1]:
            raise ValueError(out_of_scale("A"))
        work = (WORK * sum(block.shape) if is_operator(block) else block.size for block in given)
        self.entries = max(int(sum(work)), LEAST_WORK)

    def _block(self, block: Matrix, name: str) -> Block:
        """Return the block as a map of real vectors."""
        by_parts = self.height == 2 and not _is_complex(block)  # it might drop an imaginary part

        def call(product: Callable[[Array], Any], length: int, v: Array) -> Array:
            # Copies, because an operator may work in place or return its own buffer.
            result = np.asarray(product(v.copy()))
            if result.size != length:
                raise ValueError(f"{name} gave {result.size} numbers where {length} are due")
            if result.dtype in (np.float32, np.complex64):
                self.eps = SINGLE
            kind = complex if self.height == 2 else float
            return number_array(f"a product of {name}", result).astype(kind).reshape(-1)

        def apply(product: Callable[[Array], Any], length: int, v: Array) -> Array:
            if by_parts and np.iscomplexobj(v):
                return call(product, length, v.real) + 1j * call(product, length, v.imag)
            return call(product, length, v)

        def forward(x: Array) -> Array:
            return as_real(apply(matvec, m, self.native(x)))

        def backward(w: Array) -> Array:
            w = w if self.height == 1 else np.ascontiguousarray(w).view(complex)
            back = apply(rmatvec, n, w)
            return as_real(back if self.width == 2 else back.real)

        (m, n), (matvec, rmatvec) = block.shape, _products(block)
        return Block((self.height * m, self.width * n), forward, backward)

    def times(self, x: Array) -> Array:
        """Return Ax."""
        return np.concatenate([block.forward(x) for block in self.blocks])

    def transposed_times(self, w: Array) -> Array:
        """Return Aᵀw."""
        total = np.zeros(self.n)
        for block, part in zip(self.blocks, np.split(w, self._starts[1:-1]), strict=True):
            total += block.backward(part)
        return total

    def sketched(self, rows: slice) -> tuple[Matrix, Array]:
        """Return one block and its part of b."""
        block = self.blocks[int(np.searchsorted(self._starts, rows.start))]
        return Block(block.shape, block.forward, block.backward), self.b[rows]
