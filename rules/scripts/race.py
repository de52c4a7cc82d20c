"""Time the methods to a few levels, with equal budgets."""

from bregman_kaczmarz._experiments import aggregate, matrices, runs, workflow

with workflow.logged(snakemake.log[0]):
    A, params = matrices.load(snakemake.input.matrix, snakemake.input.note), snakemake.params
    table = runs.race(A, params.spec, params.seed)
    aggregate.write_csv(table, snakemake.output[0], digits=17)
