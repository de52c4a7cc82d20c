"""Run the four methods on one experiment."""

from bregman_kaczmarz._experiments import aggregate, matrices, runs, workflow

with workflow.logged(snakemake.log[0]):
    A = matrices.load(snakemake.input.matrix, snakemake.input.note)
    table = runs.curves(A, snakemake.params.spec, snakemake.params.seed)
    aggregate.write_csv(table, snakemake.output[0], digits=17)
