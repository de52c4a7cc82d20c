"""Say what the studies show."""

from pathlib import Path

from bregman_kaczmarz._experiments import aggregate, findings, workflow
from bregman_kaczmarz._files.write import write_text

with workflow.logged(snakemake.log[0]):
    tables = {Path(path).stem: aggregate.read_csv(path) for path in snakemake.input.tables}
    write_text(snakemake.output[0], findings.report(tables, snakemake.params.goal))
