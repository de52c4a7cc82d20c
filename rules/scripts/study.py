"""Run one study on one problem."""

from bregman_kaczmarz._experiments import aggregate, matrices, studies, workflow

with workflow.logged(snakemake.log[0]):
    A, params = matrices.load(snakemake.input.matrix, snakemake.input.note), snakemake.params
    name, workers = snakemake.wildcards.study, snakemake.threads
    table = studies.courses(name, A, params.spec, params.goal, params.seed, workers)
    aggregate.write_csv(table, snakemake.output[0], digits=17)
