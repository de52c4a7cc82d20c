"""Numba kernels for the built-in potentials.

They check no index and no shape: `System` and `Partition` have done so. A matrix is the
triple ``data, indices, indptr`` of CSR, with ``indices = None`` if it is dense. The dual
iterate x* is called z here, and x = ∇φ*(z) is computed where needed, never stored.
"""
