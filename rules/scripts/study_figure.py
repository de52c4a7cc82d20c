"""Draw one figure from the tables of the studies."""

from bregman_kaczmarz._experiments import aggregate, plots, study_plots, workflow

with workflow.logged(snakemake.log[0]):
    draw = getattr(study_plots, snakemake.params.draw)
    plots.save(draw(*map(aggregate.read_csv, snakemake.input)), *snakemake.output)
