"""Run the momentum methods over a range of tol."""

from bregman_kaczmarz._experiments import aggregate, matrices, runs, workflow

with workflow.logged(snakemake.log[0]):
    A, params = matrices.load(snakemake.input.matrix, snakemake.input.note), snakemake.params
    table = runs.over_tol(A, params.spec, params.tols, params.goal, params.seed, snakemake.threads)
    aggregate.write_csv(table, snakemake.output[0], digits=17)
