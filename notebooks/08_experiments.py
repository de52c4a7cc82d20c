# %% [markdown]
# # 7. The experiments
#
# This notebook reads the committed results in [paper_figures](../paper_figures), which `make figures`
# regenerates. It runs no experiment. The methods are in the paper's published form. Lines are medians over
# the trials, dark bands the quartiles, and light bands the range.
#
# Counts of steps carry over to any machine. Times do not, so we assert only the former.

# %%
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from common import LINES, panels, show
from IPython.display import Image, Markdown

from bregman_kaczmarz import Sparse, problems, solve

folder = Path("../paper_figures")
Image(folder / "figure1.png", width=800)

# %% [markdown]
# ## Random matrices: the paper reproduces
#
# At $\lambda = 0.1$ the modifications help a little, and the momentum methods end on the floor that
# [notebook 6](06_floating_point.ipynb) explains. At $\lambda = 5$ the basic method is still crossing the
# dead zone when the others are nearly done. We compare our medians with the quartiles of the authors' curves.

# %%
medians = pd.read_csv(folder / "figure1.csv").set_index(["experiment", "step", "method"])["median"]
published = tomllib.loads(Path("../data/published.toml").read_text(encoding="utf-8"))["quartiles"]
inside = [
    entry[method][0] <= medians[entry["experiment"], entry["step"], method] <= entry[method][2]
    for entry in published
    for method in LINES
]
print(f"{sum(inside)} of {len(inside)} medians lie within the published quartiles")

# %% [markdown]
# ## Time: the lead shrinks

# %%
# NBVAL_IGNORE_OUTPUT
Markdown((folder / "table1.md").read_text(encoding="utf-8").removeprefix("# Table 1"))

# %% [markdown]
# In the paper SRK-REM reaches $10^{-6}$ nineteen times sooner than ESRK. The two need about as many steps,
# so that lead came from the cost of a step, where ESRK sorts. A compiled search without sorting costs only
# a few passes over $x$, and most of the lead goes.
#
# The table also has a trial that *no* method finishes, and means far above the minima. Both come from
# plateaus. A tiny entry of $\hat x$ causes a tiny residual, so its dual entry crosses the dead zone in tiny
# steps. We can make the plateau as long as we like:

# %%
A, _, x_hat = problems.gaussian(200, 500, 10)
ax, needed = panels(width=6.5), []
for least, shade in (1e-1, "0.7"), (1e-2, "0.45"), (1e-3, "0.0"):
    x_hat[np.flatnonzero(x_hat)[0]] = least
    run = solve(A, A @ x_hat, phi=Sparse(5.0), method="rem", record_every=50)
    ax.loglog(run.history.steps[1:], run.history.residual[1:], color=shade, label=f"one entry is {least:g}")
    needed.append(run.steps)
ax.set(xlabel="step $k$", ylabel="residual of SRK-REM")
show(ax)
assert needed[2] > 5 * needed[0]

# %% [markdown]
# ## Sparse matrices: the ranking by time changes

# %%
Image(folder / "figure2.png", width=800)

# %%
Image(folder / "figure3.png", width=800)

# %%
Image(folder / "figure4.png", width=800)

# %% [markdown]
# Over steps these panels tell the paper's story: a clear gain on ash85, well1033 and the CT matrix, and hardly
# any on the ill-conditioned matrices of Figure 3. A panel titled *stand-in* shows a spline fit of landmark's
# shape, and says nothing about landmark itself.
#
# Over time, momentum loses much or all of that gain, and ESRK is the best all-rounder. A step of SRK or ESRK touches only the few entries of its row, but momentum touches
# all $n$. In an interpreted loop the overhead of a step hides that difference; in compiled code it can decide the
# race. (`solve` restarts the momentum on large sparse matrices for this reason. The figures do not.)
#
# ## The tolerance

# %%
Image(folder / "momentum.png", width=900)

# %% [markdown]
# A small `tol` stalls, and a large one converges without momentum. We check that the carried form needs fewer
# steps than the published one at *any* `tol`.

# %%
table = pd.read_csv(folder / "momentum.csv").query("state != 'missing'")
for _, rows in table.groupby(["experiment", "method"]):
    assert rows[rows["tol"] == 0]["needed"].item() < rows[rows["tol"] > 0]["needed"].min()

# %% [markdown]
# ## Every claim
#
# [claims.md](../paper_figures/claims.md) gives the rule and the figures behind each verdict.

# %%
# NBVAL_IGNORE_OUTPUT
lines = (folder / "claims.md").read_text(encoding="utf-8").split("\n## ")[0].splitlines()
cells = [line.split(" | ") for line in lines if line.startswith("|")]
Markdown("\n".join(f"{row[0]} | {row[-1]}" for row in cells))

# %% [markdown]
# ## When to choose something else
#
# Row methods shine when there are far more rows than the solution needs, or the solution is very sparse and
# $A$ is well-conditioned. They can then finish before a full-matrix method has taken a few steps. Otherwise:
#
# - **$\lambda = 0$, and $A$ is not much taller than wide.** Use LSQR. Its work grows with the condition number,
#   Kaczmarz's with its square.
# - **$A$ is ill-conditioned,** as in Figure 3. No row method helps. Use `method="auto"`, or an interior-point
#   solver such as Clarabel if the problem is small.
# - **The data are noisy and you want to choose the penalty by cross-validation.** That is the lasso or the
#   elastic net, which celer solves along a whole path.
# - **You have only products with $A$, not its rows.** Use SPGL1 or LSQR.
#
# [docs/performance.md](../docs/performance.md) has the measurements, losses included. Last:
# [how the default method gets past plateaus](08_newton.ipynb).
