"""A and b as the caller has them, turned into one system for each right-hand side."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._basics.types import Array, Matrix, number_array
from .complex import Complex
from .operators import Operators, is_operator
from .stored import Stored, to_csr
from .system import System, as_real


def as_system(A: Matrix, b: ArrayLike) -> System:
    """Check A and b, and lay them out."""
    if not is_operator(A):
        A = A if sparse.issparse(A) else number_array("A", A)
    if len(A.shape) != 2:
        raise ValueError(f"A must be a matrix, got shape {A.shape}")
    if 0 in A.shape:
        raise ValueError(f"A is empty: its shape is {A.shape}")
    rhs = _vector(b, A.shape[0])
    system = _lay_out(A, np.iscomplexobj(rhs))
    return system.with_rhs(as_real(rhs.astype(complex if system.width == 2 else float)))


def _lay_out(A: Matrix, complex_b: bool) -> System:
    if is_operator(A):
        return Operators(A, complex_b)
    A = to_csr(A) if sparse.issparse(A) else A
    if complex_b or np.iscomplexobj(A):
        return Complex(A if np.iscomplexobj(A) else A.astype(complex))
    return Stored(A)


def _vector(b: Matrix, m: int) -> Array:
    vector = number_array("b", b.toarray() if sparse.issparse(b) else b)
    if vector.ndim == 2 and 1 in vector.shape:
        vector = vector.reshape(-1)
    if vector.ndim == 2 and len(vector) == m:
        raise ValueError(f"b has {vector.shape[1]} right-hand sides; solve for one at a time")
    if vector.shape != (m,):
        raise ValueError(f"b has shape {np.shape(b)}, which does not match the {m} rows of A")
    if not np.isfinite(vector).all():
        row = np.flatnonzero(~np.isfinite(vector))[0]
        raise ValueError(f"b holds NaN or inf in row {row}; all entries must be finite")
    return vector
