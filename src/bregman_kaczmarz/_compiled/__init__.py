"""Numba kernels for the built-in potentials.

They check no index and no shape: `System` and `Partition` have done so. The dual iterate x* is
called z here, and x = ∇φ*(z) is computed where needed, never stored. Vectors may be
complex; scalars such as s stay real. Numba drops a branch only
for a bare test of an argument against None, so some fields are passed on as arguments.
"""
