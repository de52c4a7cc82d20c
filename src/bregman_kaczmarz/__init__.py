"""Minimal error momentum Bregman-Kaczmarz: minimise φ(x) subject to Ax = b.

An implementation of Lorenz and Winkler, arXiv:2307.15435. The names below are the public
interface. To read the algorithms, start at `potentials`, `sketches` and `methods`, and go on to
`line_search`, `sweeps`, `recentring`, `secants` and `analysis`.
"""

from . import problems
from ._files.read import read_matrix, read_vector
from ._solve import iterates, solve
from ._solver.result import ConvergenceWarning, History, Progress, Result
from ._system.operators import Stack
from .analysis import Analysis, TotalVariation
from .methods import Plane, State, Step
from .potentials import Euclidean, Groups, LowRank, Potential, Sparse
from .sketches import Blocks, Gaussian, Greedy, Rows, Sketch

__version__ = "0.1.0"
__all__ = [
    "Analysis",
    "Blocks",
    "ConvergenceWarning",
    "Euclidean",
    "Gaussian",
    "Greedy",
    "Groups",
    "History",
    "LowRank",
    "Plane",
    "Potential",
    "Progress",
    "Result",
    "Rows",
    "Sketch",
    "Sparse",
    "Stack",
    "State",
    "Step",
    "TotalVariation",
    "iterates",
    "problems",
    "read_matrix",
    "read_vector",
    "solve",
]
