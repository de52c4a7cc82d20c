"""Prepare one experiment's matrix."""

from bregman_kaczmarz._experiments import matrices, workflow

with workflow.logged(snakemake.log[0]):
    config = workflow.tidy(snakemake.config)
    A, note = matrices.prepare(snakemake.params.spec, config, snakemake.input.manifest)
    note["attempt"] = snakemake.params.attempt
    matrices.save(A, note, snakemake.output.matrix, snakemake.output.note)
