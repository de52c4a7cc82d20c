"""Judge the paper's claims."""

import tomllib
from pathlib import Path

from bregman_kaczmarz._experiments import claims, workflow
from bregman_kaczmarz._experiments.aggregate import read_csv
from bregman_kaczmarz._files.write import write_text

with workflow.logged(snakemake.log[0]):
    given = snakemake.input
    tables = claims.by_name(
        map(read_csv, given.curves), read_csv(given.table1), read_csv(given.momentum)
    )
    published = tomllib.loads(Path(given.published).read_text(encoding="utf-8"))
    write_text(snakemake.output[0], claims.report(tables, published))
