"""Regenerate the paper's figures and table: matrix → runs → aggregation → figures."""

from snakemake.utils import min_version, validate

from bregman_kaczmarz._experiments import matrices
from bregman_kaczmarz._experiments.workflow import (
    code,
    experiments,
    figures,
    lock,
    solver_code,
    tidy,
)

min_version("9.27")


configfile: f"{workflow.basedir}/config/config.yaml"


report: "rules/captions/workflow.rst"


# A copy, because Snakemake lays the command line's config over its own again.
SETTINGS = tidy(config)
validate(SETTINGS, "config/schema.yaml")
EXPERIMENTS, FIGURES = experiments(SETTINGS), figures(SETTINGS)
RESULTS, OUT = SETTINGS["results"], SETTINGS["output"]
NOTES = {name: f"{RESULTS}/matrices/{name}.json" for name in EXPERIMENTS}


wildcard_constraints:
    experiment="|".join(map(re.escape, EXPERIMENTS)),
    figure="|".join(map(re.escape, FIGURES)),


rule all:
    input:
        expand(f"{OUT}/{{name}}.png", name=[*FIGURES, "momentum"]),
        [f"{OUT}/{name}" for name in ("table1.md", "claims.md", "provenance.json")],
        # Asking for what git ignores makes a fresh clone redo the committed figures.
        NOTES.values(),
        f"{RESULTS}/table1.csv",


include: "rules/data.smk"
include: "rules/runs.smk"
include: "rules/aggregate.smk"
include: "rules/figures.smk"


onstart:
    workflow.held_lock = lock(RESULTS)


onsuccess:
    for message in filter(None, map(matrices.warning, NOTES.values())):
        logger.warning(message)
