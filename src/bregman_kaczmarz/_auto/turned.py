"""Newton's system for complex shrinkage, whose derivative is diagonal only in a turned frame.

Each entry of x follows z in full along z, and in part across it. Turning column j of A by the
phase of zⱼ makes those the real and the imaginary axis.
"""

from __future__ import annotations

import numpy as np

from .._numbers import Array
from .._system.complex import Complex, real_form
from .._system.damped import Damped
from .._system.stored import Stored
from .._system.system import System, as_real
from .hessian import Hessian
from .scaled import rescaled


class Turned(Hessian):
    """Solves as `kind` does, in the frame of the point that `at` is given."""

    def __init__(self, system: System, scales: Array, kind: type[Hessian]) -> None:
        super().__init__(system, scales)
        self.kind, self.exact = kind, kind.exact

    def at(self, z: Array) -> Hessian:
        """Turn to the phases of z: a copy of A for a factor, or else each product."""
        self.phases = np.where(z.view(complex) == 0, 1, np.sign(z.view(complex)))
        if not self.exact:
            return self
        base = self.system.base if isinstance(self.system, Damped) else self.system
        assert isinstance(base, Complex)
        m, n = base.matrix.shape
        turned: System = Stored(real_form(rescaled(base.matrix, np.ones(m), self.phases[:n])))
        turned = turned.with_rhs(base.whole_b)
        turned.added = base.added
        if isinstance(self.system, Damped):
            turned = Damped(turned, self.system.damp)
        return self.kind(turned, self.scales)

    def weigh(self, weights: Array, v: Array) -> Array:
        """Turn, weigh, and turn back."""
        weighed = weights * as_real(v.view(complex) * self.phases.conj())
        return as_real(weighed.view(complex) * self.phases)
