"""What things cost. Choices go by counted work, never by the clock, so a seed fixes the result.

The unit is one dense entry read by a vectorised pass. A processor does about 5e9 a second.
"""

SECONDS = 1e10  # a few of them: what a named method may spend by default
PATIENCE, PASSES = 4e10, 2000  # an iterative solver may do that much, or so many products
HEEDS_CTRL_C = 5e7  # the most work between two turns of the loop

STEP = 100  # a compiled step, before it reads any entry
INDEXED = 4  # an entry that is found through an index
NUMPY_STEP, NUMPY_ENTRY = 100_000, 30  # a step in NumPy, and each entry of x in it
TURN = 2.5e5  # one turn of the loop, in Python
CALL = 5e4  # a product with A, before it reads any entry
DENSE_FLOP, SPARSE_FLOP = 0.1, 2.0  # in LAPACK; in a sparse factorisation or product of matrices
SMALL = 400_000  # entries of A up to which a few passes cost less than Python does
