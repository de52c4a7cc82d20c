"""What all notebooks share: small problems with a known minimiser, checks, and plotting.

No algorithm is written here. The notebooks write their own, and hold them to the library's.
"""

import io
import os
from dataclasses import dataclass

import numpy as np
from IPython.display import Image, display
from matplotlib.figure import Figure

from bregman_kaczmarz import Blocks, Rows, Sparse, iterates
from bregman_kaczmarz._experiments import LABELS, NAMES
from bregman_kaczmarz._experiments.plots import RULE_COLOURS, STYLES

os.environ["TQDM_DISABLE"] = "1"  # whether a bar appears depends on the machine's speed

LINES = {method: STYLES[method] | {"label": NAMES[method]} for method in STYLES if method in NAMES}
RULE_LINE = {"color": RULE_COLOURS[0], "linewidth": 1.9}  # as the pipeline draws a rule of one's own
FOUR = list(LABELS)  # the methods that the paper compares
RESIDUAL = r"$\|Ax_k-b\|\,/\,\|b\|$"
ROUNDING = 1e-10  # allowed in a check, relative to the size of its terms


def shrink(x_dual, lam):
    """Move each entry towards 0 by λ, but not past it."""
    return np.sign(x_dual) * np.maximum(np.abs(x_dual) - lam, 0)


class Weighted:
    """φ(x) = λ‖x‖₁ + ½Σwⱼxⱼ²: a potential of our own, whose σ is the least weight."""

    def __init__(self, lam, weights):
        self.lam, self.weights, self.sigma = lam, weights, np.min(weights)

    def __call__(self, x):
        return self.lam * np.abs(x).sum() + (self.weights * x) @ x / 2

    def grad_conjugate(self, x_dual):
        return shrink(x_dual, self.lam) / self.weights


@dataclass
class Case:
    """A system, a potential and a sketch. The minimiser is known: x̂ = ∇φ*(Aᵀy), b = Ax̂."""

    A: np.ndarray
    phi: object
    sketch: Blocks

    def __post_init__(self):
        z = self.A.T @ np.random.default_rng(1).standard_normal(len(self.A))
        self.x_hat = self.phi.grad_conjugate(2 * z / np.abs(z).max())
        self.b, self.sigma = self.A @ self.x_hat, self.phi.sigma

    def D(self, x_dual):
        """The Bregman distance from x = ∇φ*(x*) to x̂, by its definition."""
        x = self.phi.grad_conjugate(x_dual)
        return self.phi(self.x_hat) - self.phi(x) - x_dual @ (self.x_hat - x)

    def steps(self, method, count=40, **options):
        """The library's first steps."""
        options = {"phi": self.phi, "sketch": self.sketch} | options
        return list(iterates(self.A, self.b, method=method, max_steps=count, **options))

    def along(self, method, order, **options):
        """The library's steps on the given rows or blocks."""
        return self.steps(method, len(order), sketch=Blocks(self.sketch.size, order=order), **options)

    def blocks(self):
        """Each possible sketch S, with its probability."""
        m, size = len(self.A), self.sketch.size
        every = [np.eye(m)[:, i : i + size] for i in range(0, m, size)]
        return [(S, np.sum((S.T @ self.A) ** 2) / np.sum(self.A**2)) for S in every]

    def M(self):
        """The matrix E[SSᵀ/‖AᵀS‖₂²]."""
        return sum(p * S @ S.T / np.linalg.norm(self.A.T @ S, 2) ** 2 for S, p in self.blocks())

    def next_steps(self, method, k, **options):
        """After k steps in order: each step that could come next, with its probability."""
        odds = [p for _, p in self.blocks()]
        so_far = list(np.arange(k) % len(odds))
        return [(self.along(method, [*so_far, i], **options)[-1], p) for i, p in enumerate(odds)]

    def gamma(self):
        """The constant of Assumption 3 for φ = σ(λ'‖x‖₁ + ½‖x‖²); see notebook 4."""
        n, lam = self.A.shape[1], self.phi.lam / self.sigma
        subsets = [[bool(bits >> j & 1) for j in range(n)] for bits in range(1, 2**n)]
        values = [np.linalg.svd(self.A[:, J], compute_uv=False) for J in subsets]
        if lam == 0:
            return self.sigma / (2 * values[-1].min() ** 2)
        least = np.abs(self.x_hat[self.x_hat != 0]).min()
        return self.sigma * (least + 2 * lam) / (least * min(v.min() for v in values) ** 2)

    def rate(self):
        """The factor 1 − σλ_min(M)/(2γ) of Theorem 3.2."""
        return 1 - self.sigma * np.linalg.eigvalsh(self.M())[0] / (2 * self.gamma())


class Identity(Case):
    """A = I and x̂ = ±1, for which the best γ is known even with λ > 0; see notebook 4."""

    def __init__(self, lam):
        self.A, self.phi, self.sketch, self.sigma = np.eye(4), Sparse(lam), Rows(), 1.0
        self.x_hat = self.b = np.array([1.0, -1, 1, -1])

    def gamma(self):
        return 0.5 + self.phi.lam


def _matrix(m, n):
    rng = np.random.default_rng(0)
    return rng.standard_normal((m, n)) * rng.uniform(0.6, 1.4, (m, 1))


# Rows and blocks, each with σ = 1, σ = 0.4 and σ = 2.5.
CASES = [
    Case(_matrix(12, 30), phi, sketch)
    for phi in (Sparse(0.5), Weighted(0.5, np.linspace(0.4, 0.8, 30)), Weighted(0.5, 2.5))
    for sketch in (Rows(), Blocks(3))
]
# Small enough to compute γ, and to sum over every sequence of sketches.
TINY = [
    Case(_matrix(4, 6), phi, sketch)
    for phi in (Sparse(0.0), Sparse(0.3), Weighted(0.0, 0.4), Weighted(0.3, 2.5))
    for sketch in (Rows(), Blocks(2))
]
# Rows that are orthogonal, or nearly so. Here the theorems promise almost all that a step gains.
_ORTHOGONAL = np.linalg.svd(_matrix(4, 6))[2][:4]
SHARP = [
    Case(_ORTHOGONAL, Weighted(0.0, 2.5), Rows()),
    Case(_ORTHOGONAL + 0.02 * _matrix(6, 4).T, Sparse(0.0), Rows()),
    Identity(0.05),
]


def _violations(pairs, equal):
    left, right = np.array(list(pairs), dtype=float).T
    assert np.isfinite([left, right]).all()
    excess = np.abs(left - right) if equal else left - right
    return excess > ROUNDING * max(np.abs(left).max(), np.abs(right).max())


def holds(claim, pairs, equal=False):
    """Assert left ≤ right, or left = right, for each pair (left, right)."""
    wrong = _violations(pairs, equal)
    assert not wrong.any(), f"{claim}: fails in {wrong.sum()} of {wrong.size} cases"
    print(f"{claim}: holds" + f" in all {wrong.size:,} cases" * (wrong.size > 1))


def fails(claim, pairs, equal=False):
    """Assert that the same test finds a counterexample."""
    assert _violations(pairs, equal).any(), f"{claim}: no counterexample found"
    print(f"{claim}: fails, as it should")


def same(claim, ours, steps):
    """Assert that a loop of the notebook's gives the dual iterates of the library's steps."""
    difference = np.abs(np.array(list(ours)) - [step.x_dual for step in steps]).max()
    assert difference < 10 * ROUNDING * np.abs(steps[-1].x_dual).max(), f"{claim}: {difference:.1e} apart"
    print(f"{claim}: the same {len(steps)} iterates as the library")


def panels(count=1, height=3.0, width=None):
    """Return a row of axes."""
    figure = Figure(figsize=(width or max(5.5, 3.9 * count), height), layout="constrained")
    axes = figure.subplots(1, count)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    return axes


def show(axes, legend=True):
    """Display the figure, with one legend below it."""
    figure = np.ravel(axes)[0].figure
    for letter, ax in zip("abcdefgh", np.ravel(axes) if np.size(axes) > 1 else (), strict=False):
        ax.set_title(f"({letter}) {ax.get_title()}", fontsize=10)
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if legend and entries:
        fits = sum(len(label) + 8 for label in entries) < 12 * figure.get_figwidth()  # characters
        columns = 4 if fits else 2
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    display(Image(buffer.getvalue()))


def pictures(images, size):
    """Display images of `problems.fan_beam`, given by title, on one grey scale."""
    axes = panels(len(images), height=2.7, width=2.3 * len(images) + 0.6)
    for ax, (title, x) in zip(axes, images.items(), strict=True):
        image = ax.imshow(x.reshape(size, size, order="F"), cmap="gray", vmin=-0.2, vmax=1)
        ax.set_title(title, fontsize=10)
        ax.set_axis_off()
    ax.figure.colorbar(image, ax=axes, shrink=0.7, label="density")
    show(axes)
