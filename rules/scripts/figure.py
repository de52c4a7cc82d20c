"""Draw one figure from its table."""

from bregman_kaczmarz._experiments import aggregate, plots, workflow

with workflow.logged(snakemake.log[0]):
    draw = getattr(plots, snakemake.params.draw)
    plots.save(draw(aggregate.read_csv(snakemake.input.table)), *snakemake.output)
