"""Run the methods on one experiment."""

from bregman_kaczmarz._experiments import aggregate, matrices, runs, workflow

with workflow.logged(snakemake.log[0]):
    A, params = matrices.load(snakemake.input.matrix, snakemake.input.note), snakemake.params
    table = runs.curves(A, params.spec, params.seed, workers=snakemake.threads)
    aggregate.write_csv(table, snakemake.output[0], digits=17)
