"""Some rows of a system that is known only by its products."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._numbers import Array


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
