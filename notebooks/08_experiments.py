# %% [markdown]
# # 8. The experiments
#
# Does the momentum pay? This notebook reads the committed [figures](../paper_figures/README.md), which
# `make figures` regenerates. Each *trial* draws a new problem and a new sequence of rows, the same for all
# methods. In the paper's figures the momentum has its published form, with the guard `tol` of
# [notebook 7](07_floating_point.ipynb).
#
# Times belong to one machine, so we assert only counts of steps. Even those carry over only as
# statistics: SRK-EM is chaotic, and another processor's rounding gives it another path.

# %%
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from common import FOUR, panels, show
from IPython.display import Image, Markdown

from bregman_kaczmarz import Blocks, Sparse, problems, solve

folder = Path("../paper_figures")
Image(folder / "figure1.png", width=800)

# %% [markdown]
# ## Random matrices
#
# At $\lambda = 0.1$ the modifications help a little, and the momentum methods end on the floor that
# notebook 7 explains. At $\lambda = 5$ SRK is still crossing the dead zone when the others are nearly
# done. We compare our medians with the quartiles of the authors' curves.

# %%
medians = pd.read_csv(folder / "figure1.csv").set_index(["experiment", "step", "method"])["median"]
published = tomllib.loads(Path("../data/published.toml").read_text(encoding="utf-8"))["quartiles"]
inside = [
    entry[method][0] <= medians[entry["experiment"], entry["step"], method] <= entry[method][2]
    for entry in published
    for method in FOUR
]
print(f"{sum(inside)} of {len(inside)} medians lie within the published quartiles")

# %% [markdown]
# ## Time: the lead shrinks

# %%
# NBVAL_IGNORE_OUTPUT
Markdown((folder / "table1.md").read_text(encoding="utf-8").removeprefix("# Table 1"))

# %% [markdown]
# In the paper SRK-REM reaches $10^{-6}$ nineteen times sooner than ESRK. The two need about as many
# steps, so that lead came from the cost of a step, where ESRK sorts. A compiled search without sorting
# costs only a few passes over $x$, and most of the lead goes.
#
# The means lie far above the minima, and now and then *no* method finishes a trial. Both come from
# plateaus. A tiny entry of $\hat x$ causes a tiny residual, so its dual entry crosses the dead zone in
# tiny steps. We can make the plateau as long as we like:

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
# Over steps these panels tell the paper's story: a clear gain on ash85, well1033 and the CT matrix, and
# at most a small one on the ill-conditioned matrices of Figure 3. A panel titled *stand-in* shows a spline fit of
# landmark's shape, and says nothing about landmark itself.
#
# The sizes do not always agree, nor does the order of the three modifications. The paper shows one run on each matrix.
# On well1033 SRK-EM leads in that run, and ESRK in our median. On ash85 its modifications
# converge faster than in nearly all our trials. On the CT matrix they converge far more slowly, and on illc1033 a little.
# [The claims](../paper_figures/claims.md) end with the residuals halfway through each run.
#
# Over time, momentum loses much or all of that gain. A step of SRK or ESRK touches only the few entries
# of its row, but momentum touches all $n$. In an interpreted loop the overhead of a step hides that
# difference; in compiled code it can decide the race. On well1033 the different order by steps plays a part too.
#
# ## The guard `tol`

# %%
Image(folder / "momentum.png", width=900)

# %% [markdown]
# A small `tol` stalls, and a large one converges without momentum. We check that in the median the carried form needs fewer
# steps than the published one at each `tol` in the figure.

# %%
table = pd.read_csv(folder / "momentum.csv").query("state != 'missing'")
for _, rows in table.groupby(["experiment", "method"]):
    assert rows[rows["tol"] == 0]["needed"].item() < rows[rows["tol"] > 0]["needed"].min()

# %% [markdown]
# ## Every claim
#
# A verdict must not hang on one lucky seed. So each claim is turned into a number, such as a ratio of
# times within a trial, and that number gets a bootstrap interval. The claim is "undecided" if the
# interval straddles the rule. [claims.md](../paper_figures/claims.md) has each rule and interval.

# %%
# NBVAL_IGNORE_OUTPUT
opening = (folder / "claims.md").read_text(encoding="utf-8").split("\n## ")[0].splitlines()
Markdown("\n".join(line for line in opening if not line.startswith(("#", "!", "Each effect"))))

# %% [markdown]
# ## What the paper leaves untried
#
# **Blocks.** The theory covers any sketch, but the experiments use single rows. A *pass* is as many
# steps as it takes to touch $m$ rows. Larger blocks mostly need more passes, but share the cost of the
# momentum among their rows, so the quickest size can lie between the extremes.

# %%
Image(folder / "beyond/blocks.png", width=750)

# %% [markdown]
# **Rivals.** The paper chooses $\beta$ in each step because a constant $\beta$, the *heavy ball*, has
# to be tuned. ARBK accelerates in Nesterov's way instead (Tondji, Necoara and Lorenz,
# [arXiv:2310.17338](https://arxiv.org/abs/2310.17338)), and its restarts have a period to tune. Both get
# equally many settings to choose from. They choose on trials of their own: the best of many on the trials
# that judge it would owe part of its lead to luck.

# %%
Image(folder / "beyond/rivals.png", width=800)

# %% [markdown]
# The *sweeps* in this figure are the subject of the next notebook: they apply the momentum once a pass.
# [findings.md](../paper_figures/beyond/findings.md) holds our own comparisons to the standard of the claims,
# with the share of trials that reach the goal, a paired interval, and "undecided" where that is the answer.
#
# **Fewer passes need not mean less time.** A sweep ends with a small Newton solve, whose overhead does not
# shrink with the matrix. Here is what a pass with that momentum costs, in passes of the same rows without it.

# %%
# NBVAL_IGNORE_OUTPUT
swept = pd.read_csv(folder / "beyond/sweeps.csv").groupby(["method", "setting", "title"]).last()
a_pass = swept["seconds_needed"] / swept["passes_needed"]  # NaN where most trials miss the goal
for title, factor in (a_pass["sweep", 4] / a_pass["shuffled", 0]).dropna().sort_values().items():
    print(f"{factor:5.1f} times on {title}")

# %% [markdown]
# The factor is largest on tiny sparse matrices such as ash85, where a plain pass takes microseconds. There
# the momentum can save most of the passes and still lose the race.
#
# ## When to choose something else
#
# Row methods shine when there are far more rows than the solution needs, or when $A$ is too large to
# factorise. If $A$ is ill-conditioned, as in Figure 3, a factorisation is far quicker, and the
# [default method](11_default.ipynb) turns to one. If you want to choose a penalty by cross-validation,
# use a lasso solver such as celer, which follows a whole path.
# [The benchmark](../docs/performance.md) has the measurements, losses included.

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** How far can the median of 10 trials be trusted? Count the steps that ESRK needs on 30
# small problems, and compare three groups of 10.
#
# *Solution.* The medians differ by more than a tenth, although nothing differs but luck. That is why
# verdicts need intervals.


# %%
def steps_needed(seed):
    A, b, _ = problems.gaussian(40, 100, 4, seed=seed)
    return solve(A, b, phi=Sparse(5.0), method="exact", record_every=10).steps


groups = np.median(np.reshape([steps_needed(seed) for seed in range(30)], (3, 10)), axis=1)
assert groups.max() > 1.1 * groups.min()

# %% [markdown]
# **Exercise 2.** Run SRK-REM on blocks of 20 rows. Does it need fewer steps than on single rows? Fewer passes?
#
# *Solution.* Fewer steps, since each sees more of $A$. But more passes: a block step moves along one
# average of its rows, where 20 single steps would correct each.

# %%
A, b, _ = problems.gaussian(200, 500, 10)
single, block = (
    solve(A, b, phi=Sparse(5.0), method="rem", sketch=Blocks(size), record_every=10) for size in (1, 20)
)
assert block.steps < single.steps < 20 * block.steps

# %% [markdown]
# Next: [momentum once a pass](09_sweeps.ipynb), whose cost is shared by all the rows of that pass.
