"""The larger system of an `Analysis` potential: Ax = b and Lx − w = 0, for x and w as one vector.

Only the rows of A hold measurements. So only they take a damp, or are held out to find one.
"""

from __future__ import annotations

import copy

import numpy as np
from scipy import sparse

from .._numbers import Array, Matrix
from ..analysis import Analysis
from ..potentials import Sparse
from .block import Block
from .complex import Complex, real_form
from .operators import Operators
from .stored import Stored
from .system import Shared, System


def lift(given: System, phi: Analysis) -> tuple[System, Sparse]:
    """Return that system and its potential. Right-hand sides of one A share both."""
    if phi.L.shape[1] != (n := given.n // given.width):
        raise ValueError(f"phi is for an x of {phi.L.shape[1]} entries, but A has {n} columns")
    system, potential = given.shared.once(phi, lambda: (_system(given, phi.L), phi._lifted()))
    return system.with_rhs(np.pad(given.whole_b, (0, system.m - given.m))), potential


def subgradient(phi: Analysis, x_dual: Array) -> Array:
    """Turn the larger system's dual point, (Aᵀy + Lᵀv, −v), into the caller's: Aᵀy."""
    p, n = phi.L.shape
    return x_dual[:n] + phi.L.T @ x_dual[n : n + p]


def same_rows(phi: object, other: object) -> bool:
    """Tell whether two potentials add the same rows to a system, if any."""
    if isinstance(phi, Analysis) and isinstance(other, Analysis):
        return phi.L.shape == other.L.shape and (phi.L != other.L).nnz == 0
    return not (isinstance(phi, Analysis) or isinstance(other, Analysis))


def _system(given: System, L: Matrix) -> System:
    p = L.shape[0]
    rows = sparse.hstack([L, -sparse.eye_array(p)], format="csr")
    # As long as the rows of A, so that the stopping rule does not depend on A's units.
    rows *= (given.row_norm or 1) * np.sqrt(p / (rows.data @ rows.data or 1))
    if given.height > given.width:  # as in A, each row is followed by its imaginary part
        rows = sparse.kron(rows, [[1], [0]], format="csr")
    system = _stored(given, rows) if isinstance(given, Stored) else _operators(given, rows)
    system.added = system.m - given.m
    return system


def _stored(given: Stored, rows: Matrix) -> System:
    """Copy A, since a kernel takes one sparse matrix."""
    A = sparse.csr_array(given.matrix)
    wider = sparse.csr_array((A.data, A.indices, A.indptr), (A.shape[0], rows.shape[1]))
    system = (Complex if given.width == 2 else Stored)(sparse.vstack([wider, rows], format="csr"))
    system.height, system.norms2[: given.m] = given.height, given.norms2
    return system


def _operators(given: System, rows: Matrix) -> System:
    """Add one block."""
    assert isinstance(given, Operators)
    rows = real_form(rows) if given.width == 2 else rows
    system, (p, n) = copy.copy(given), rows.shape

    def wider(block: Block) -> Block:
        return Block(
            (block.shape[0], n),
            lambda x: block.forward(x[: given.n]),
            lambda w: np.pad(block.backward(w), (0, n - given.n)),
        )

    system.blocks = [*map(wider, given.blocks), Block((p, n), rows.dot, rows.T.dot)]
    system.m, system.n, system.shared = given.m + p, n, Shared()
    system.starts = system._starts = np.append(given._starts, system.m)
    system.norms2 = np.append(given.norms2, np.full(p, rows.data @ rows.data / p))
    system.entries += rows.nnz
    return system
