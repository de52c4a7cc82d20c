"""Write Table 1 in three formats."""

from bregman_kaczmarz._experiments import aggregate, tables, workflow
from bregman_kaczmarz._files.write import write_text

with workflow.logged(snakemake.log[0]):
    table = aggregate.summarise_times(
        aggregate.read_csv(snakemake.input.runs), snakemake.params.cap
    )
    aggregate.write_csv(table, snakemake.output.csv, digits=6)
    write_text(snakemake.output.markdown, tables.table1_markdown(table))
    write_text(snakemake.output.latex, tables.table1_latex(table))
