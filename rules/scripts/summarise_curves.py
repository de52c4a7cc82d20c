"""Write the table behind one figure."""

import pandas as pd

from bregman_kaczmarz._experiments import aggregate, matrices, workflow

with workflow.logged(snakemake.log[0]):
    parts = zip(
        snakemake.params.specs.items(), snakemake.input.runs, snakemake.input.notes, strict=True
    )
    tables = [
        aggregate.summarise_curves(aggregate.read_csv(runs), name, matrices.read_note(note), spec)
        for (name, spec), runs, note in parts
    ]
    aggregate.write_csv(pd.concat(tables), snakemake.output[0])
