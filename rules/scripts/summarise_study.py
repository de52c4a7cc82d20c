"""Write the table behind the figure of one study."""

import pandas as pd

from bregman_kaczmarz._experiments import aggregate, matrices, studies, workflow

with workflow.logged(snakemake.log[0]):
    specs = workflow.problems(workflow.tidy(snakemake.config))
    parts = zip(snakemake.params.names, snakemake.input.runs, snakemake.input.notes, strict=True)
    tables = [
        aggregate.labelled(
            studies.summarise(aggregate.read_csv(runs), snakemake.params.goal),
            name,
            matrices.read_note(note),
            specs[name],
        )
        for name, runs, note in parts
    ]
    aggregate.write_csv(
        pd.concat(tables or [pd.DataFrame(columns=["experiment"])]), snakemake.output[0]
    )
