"""Write the table behind the figure on the two forms of momentum."""

import pandas as pd

from bregman_kaczmarz._experiments import aggregate, matrices, workflow

with workflow.logged(snakemake.log[0]):
    specs = workflow.problems(workflow.tidy(snakemake.config))
    parts = zip(
        snakemake.params.specs.items(), snakemake.input.runs, snakemake.input.notes, strict=True
    )
    tables = [
        aggregate.summarise_tols(
            aggregate.read_csv(runs),
            name,
            matrices.read_note(note),
            specs[name] | spec,
            snakemake.params.goal,
        )
        for (name, spec), runs, note in parts
    ]
    aggregate.write_csv(pd.concat(tables), snakemake.output[0], digits=6)
