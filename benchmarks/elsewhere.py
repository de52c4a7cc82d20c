"""Problems that `solve` can state, but for which another tool is made."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import spgl1
from scipy import fft, optimize
from scipy.sparse.linalg import LinearOperator
from sklearn.linear_model import ElasticNet

import bregman_kaczmarz as bk

from .clock import medians
from .problems import OPERATOR, with_noise

Call = Callable[[], np.ndarray]


def _compare(
    name: str, kind: str, ours: Call, peer: str, theirs: Call, truth: np.ndarray
) -> pd.DataFrame:
    found = {}

    def keep(call: Call) -> None:
        found[call] = call()

    seconds = medians({call: partial(keep, call) for call in (ours, theirs)}, 3).values()
    errors = [np.linalg.norm(x - truth) / np.linalg.norm(truth) for x in found.values()]
    both = {"solver": ["default", peer], "seconds": list(seconds), "error": errors}
    return pd.DataFrame({"problem": name, "kind": kind} | both)


def regression() -> pd.DataFrame:
    """Fit nearly a lasso, whose ℓ₁ weight is a tenth of the one that makes x = 0."""
    (A, b, _), lam = bk.problems.gaussian(500, 5000, 10), 1e4
    b, by_columns = with_noise(b, 0.1, 0)[0], np.asfortranarray(A)
    l1 = 0.1 * np.abs(A.T @ b).max()

    def net(tol: float) -> np.ndarray:
        alpha, share = (l1 + l1 / lam) / len(b), lam / (lam + 1)
        model = ElasticNet(alpha, l1_ratio=share, fit_intercept=False, tol=tol)
        return model.fit(by_columns, b).coef_

    def ours() -> np.ndarray:
        return bk.solve(A, b, phi=bk.Sparse(lam), damp=np.sqrt(l1 / lam), rtol=1e-6).x

    name = "elastic net 500×5000, strong penalty"
    return _compare(
        name, "Strongly penalised regression", ours, "scikit-learn", partial(net, 1e-5), net(1e-14)
    )


def tiny_fits() -> pd.DataFrame:
    """Unmix 2,000 noisy spectra of 30 bands into 5 parts that are not negative."""
    rng = np.random.default_rng(0)
    A = rng.random((30, 5))
    B = A @ rng.standard_normal((5, 2000)).clip(0) + 0.01 * rng.standard_normal((30, 2000))

    def loop() -> np.ndarray:
        return np.column_stack([optimize.nnls(A, b)[0] for b in B.T])

    def ours() -> np.ndarray:
        return bk.solve(A, B, phi=bk.Euclidean(lower=0), least_squares=True, rtol=1e-6).x

    name, kind = "2,000 fits of 30×5, lower=0", "Many tiny fits"
    return _compare(name, kind, ours, "a loop over nnls", loop, loop())


def _haar(size: int) -> np.ndarray:
    """Return the orthonormal Haar transform of a power of two entries, as a matrix."""
    if size == 1:
        return np.ones((1, 1))
    means, differences = np.kron(_haar(size // 2), [1, 1]), np.kron(np.eye(size // 2), [1, -1])
    return np.vstack([means, differences]) / np.sqrt(2)


def _coils(size: int, H: np.ndarray) -> LinearOperator:
    """Return the map from wavelets to what four coils see on half of the lines of k-space."""
    u, v = np.meshgrid(*2 * [np.linspace(-1, 1, size)])
    away = np.array([u + 1j * v - corner for corner in (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j)])
    coils = np.exp(-(np.abs(away) ** 2) / 2 + 1j * np.angle(away))
    odds = 1 / (0.02 + np.abs(fft.fftfreq(size)))  # low frequencies are sampled more often
    lines = np.random.default_rng(0).choice(size, size // 2, replace=False, p=odds / odds.sum())

    def forward(x: np.ndarray) -> np.ndarray:
        return fft.fft2(coils * (H.T @ x.reshape(size, size) @ H), norm="ortho")[:, lines].ravel()

    def backward(y: np.ndarray) -> np.ndarray:
        full = np.zeros_like(coils)
        full[:, lines] = y.reshape(4, -1, size)
        return np.ravel(H @ (coils.conj() * fft.ifft2(full, norm="ortho")).sum(axis=0) @ H.T)

    return LinearOperator((2 * size**2, size**2), forward, backward, dtype=complex)


def mri(size: int = 64) -> pd.DataFrame:
    """Recover the phantom's wavelets under 1% noise, to 1.1 times its norm."""
    H = _haar(size)
    A, truth = _coils(size, H), np.ravel(H @ bk.problems.phantom(size).reshape(size, size) @ H.T)
    parts, noise = with_noise((A @ truth).view(float), 0.01, 0)
    b, atol, phi = parts.view(complex), 1.1 * noise, bk.Sparse(np.abs(truth).max())
    return _compare(
        f"MRI {A.shape[0]:,}×{A.shape[1]:,}, wavelets, 1% noise",
        OPERATOR,
        lambda: bk.solve(A, b, phi=phi, atol=atol).x,
        "SPGL1",
        lambda: spgl1.spg_bpdn(A, b, atol, iscomplex=True)[0],
        truth,
    )


def measure() -> pd.DataFrame:
    """Run all of the above."""
    return pd.concat([regression(), tiny_fits(), mri()])
