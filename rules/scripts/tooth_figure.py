"""Draw the tooth, and the misfit over damp."""

import numpy as np

from bregman_kaczmarz._experiments import aggregate, plots, study_plots, workflow

with workflow.logged(snakemake.log[0]):
    table, images = aggregate.read_csv(snakemake.input.table), np.load(snakemake.input.images)
    plots.save(study_plots.tooth(table, images), snakemake.output[0])
