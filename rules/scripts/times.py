"""Time the methods to each target of Table 1."""

from bregman_kaczmarz._experiments import aggregate, runs, workflow

with workflow.logged(snakemake.log[0]):
    table = runs.times_to_targets(snakemake.params.spec, snakemake.params.seed)
    aggregate.write_csv(table, snakemake.output[0], digits=17)
