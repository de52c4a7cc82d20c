# %% [markdown]
# # 15. Which method for which data
#
# The paper assumes that $Ax = b$ has a solution. Measured data seldom oblige. Here we give the paper's methods, five
# published [baselines](../docs/comparing.md#the-baselines) and our own methods four kinds of data, and ask how near
# each comes to the true $\hat x$ for the same work. Work is counted in *passes*: one pass reads $m$ rows of $A$.
#
# The figure comes from the pipeline, whose settings are under `data` in `config/config.yaml`. A level line is the
# answer of a whole call of `solve`, whose passes are not counted.

# %%
from pathlib import Path

import numpy as np
import pandas as pd
from common import FOUR
from IPython.display import Image
from numpy.linalg import norm

from bregman_kaczmarz import Sparse, problems, solve
from bregman_kaczmarz.experiments import Problem, compare, plot

folder = Path("../paper_figures/beyond")
curves = pd.read_csv(folder / "data.csv")
last = curves.groupby(["experiment", "method"])["error_median"].last()
exact, noisy, inconsistent, corrupted = (
    last[f"_data_{kind}"] for kind in ("exact", "noisy", "inconsistent", "corrupted")
)
Image(folder / "data.png", width=800)

# %% [markdown]
# ## Exact data: long steps win
#
# With $\lambda = 5$ most of the work is crossing the dead zone. The exact step and all three kinds of momentum cross it
# in a few passes. ARBK is ahead of SRK at the end. The averaged and the extended method are behind it: the first is made
# for parallel hardware, and the second spends work on noise that is not there.

# %%
assert exact[["exact", "em", "rem", "sweep"]].max() < 1e-12 < exact["arbk"] < exact["bk"]
assert exact["bk"] < exact[["averaged", "extended"]].min()

# %% [markdown]
# ## Noise: long steps lose
#
# Now no $x$ lies on all hyperplanes, and each step lands on a wrong one. The iterates wander around $\hat x$, and the
# longer the steps, the farther. So the paper's three modifications are *worse* than SRK. Our momentum over sweeps is worst of all:
# it trusts that a solution exists, and runs away. Without a [damp](10_noise.ipynb), do not use it on such data.
#
# The cure is to combine many rows. `tail_averaged` takes the mean of the wandering $x^*$, and wins. `extended` too ends a little
# below our `damp="auto"`, which in turn beats all of the paper's methods and needs no burn-in.

# %%
assert noisy["bk"] < noisy[["exact", "em", "rem"]].min() and noisy["sweep"] > 1
assert noisy["tail_averaged"] < noisy["extended"] < noisy['damp="auto"'] < noisy["bk"]

# %% [markdown]
# ## Noise outside the range: remove it
#
# Here the noise is five times as large as $A\hat x$, but orthogonal to the range of $A$. So $\hat x$ is still the
# least-squares solution. `extended` finds the noise by steps on the columns of $A$, and subtracts it from $b$ as it goes.
# `solve(..., least_squares=True)` does the same first, and solves afterwards. The paper's methods end farther from $\hat x$ than they began.

# %%
assert inconsistent[["extended", "least squares"]].max() < 1e-12
assert inconsistent[FOUR].min() > 1 > inconsistent["tail_averaged"] > 0.1

# %% [markdown]
# ## Outliers: a sparse u
#
# A fifth of $b$ is now plain wrong, and we do not know which part. `quantile` skips the rows whose hyperplanes are far
# away, and reads a hundred rows for each step to tell what "far" is. The robust form of `extended` heads the right way, but
# slowly with its authors' settings.
#
# The paper's own setting covers this case too. Write $Ax + 10u = b$. That system always has a solution, and its $u$ is as
# sparse as the outliers are. So we ask for a sparse $(x, u)$, with a weight on $u$ that makes up for the factor 10.

# %%
A, b, x_hat = problems.gaussian(400, 20, 4)
rng = np.random.default_rng(1)
wrong = np.sort(rng.choice(400, 80, replace=False))
b[wrong] += rng.uniform(-10, 10, 80)

weights = np.repeat([1.0, 10.0], [20, 400])
x, u = np.split(solve(np.hstack([A, 10 * np.eye(400)]), b, phi=Sparse(weights)).x, [20])
assert norm(x - x_hat) < 1e-6 * norm(x_hat)
assert np.array_equal(np.flatnonzero(abs(u) > 1e-6), wrong)
assert norm(np.linalg.lstsq(A, b)[0] - x_hat) > 0.1 * norm(x_hat)

# %% [markdown]
# It finds $\hat x$ and names every outlier, without being told how many there are. In the figure, "sparse u" is SRK-REM on
# that system. It leads `quantile` at first and in the median at the end, but its bars are long: a tiny outlier is a tiny entry
# of $u$, which causes a [plateau](08_experiments.ipynb). Its upper quartile ends above that of `quantile`.
#
# That lead is over a costly form of the quantile method. The rule in [notebook 14](14_research.ipynb) reuses the last hundred
# residuals, and so reads one row in a step. On a similar problem it needs a few passes, where sparse u needs hundreds here.

# %%
upper = curves.groupby(["experiment", "method"])["error_q75"].last()["_data_corrupted"]
assert (
    corrupted["sparse_u"] < corrupted["quantile"] < 1e-6 < corrupted["robust extended"] < corrupted[FOUR].min()
)
assert upper["sparse_u"] > upper["quantile"]

# %% [markdown]
# ## In short
#
# | Data | A row method | One call of `solve` |
# | --- | --- | --- |
# | Exact | ESRK, SRK-REM or sweeps | The default |
# | Noisy | `tail_averaged` | `damp="auto"` |
# | Inconsistent | `extended` | `least_squares=True` |
# | Corrupted | `quantile`, or SRK-REM with a sparse u | A sparse u |
#
# These are small Gaussian problems, one of each kind, with untuned baselines. On a tall, well-conditioned A like the
# noisy one, plain least squares may do as well as `damp="auto"`; we did not run it there. For data like yours, run the comparison yourself.
#
# ## Exercises
#
# **Exercise 1.** Real data have outliers *and* noise. Which method would you choose? Try it with `compare`.
#
# *Solution.* No method is exact any more. `quantile` and the sparse u still get past the outliers, and end at the level
# of the noise. Tail averaging still suffers from them.


# %%
def both(rng):
    A, b, x = problems.gaussian(200, 10, 3, seed=rng)
    b += 0.01 * rng.standard_normal(200) + (rng.random(200) < 0.1) * rng.uniform(-10, 10, 200)
    return Problem(A, b, x=x, phi=Sparse(1.0))


methods = {
    "SRK": "bk",
    "tail averaged": "tail_averaged",
    "quantile": {"method": "quantile", "q": 0.6, "t": 30},
    "sparse u": "sparse_u",
}
table = compare(both, methods, passes=100)
ends = table.groupby(["method", "trial"])["error"].last().groupby("method").median()
robust = ends[["quantile", "sparse u"]]
assert robust.min() > 1e-4 and 5 * robust.max() < ends["tail averaged"] < ends["SRK"]
plot(table)

# %% [markdown]
# **Exercise 2.** Why can the residual not tell you that `quantile` has done well?
#
# *Solution.* The outliers stay in the residual of the true $\hat x$. So it remains large, and `solve` would not call such a
# run converged. Only the error shows the success.

# %%
assert (table.groupby(["method", "trial"])["residual"].last()["quantile"] > 0.3).all()
