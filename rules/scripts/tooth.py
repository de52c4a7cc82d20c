"""Reconstruct the tooth."""

import numpy as np
import pandas as pd

from bregman_kaczmarz._experiments import aggregate, matrices, tooth, workflow
from bregman_kaczmarz._files.write import atomic

with workflow.logged(snakemake.log[0]):
    note, spec = matrices.read_note(snakemake.input.note), snakemake.params.spec
    if note["state"] == "missing":
        table, images = pd.DataFrame(), np.zeros(0)
    else:
        A, b = tooth.system(snakemake.input.scan, size=spec["size"])
        table, images = tooth.reconstruct(A, b, spec["sweeps"], snakemake.params.seed)
    aggregate.write_csv(aggregate.labelled(table, "tooth", note, spec), snakemake.output.table)
    with atomic(snakemake.output.images) as scratch:
        np.save(scratch, images)
