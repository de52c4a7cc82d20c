"""Show what the methods make of a CT scan in a few passes."""

from bregman_kaczmarz._experiments import matrices, plots, studies, study_plots, workflow

with workflow.logged(snakemake.log[0]):
    scans = zip(
        snakemake.input.matrices, snakemake.input.notes, snakemake.params.scans, strict=True
    )
    rows = {}
    for matrix, note, (lam, passes) in scans:
        label = f"{matrices.read_note(note)['title']}\nλ = {lam:g}, {passes} passes"
        rows[label] = studies.reconstructions(
            matrices.load(matrix, note), lam, passes, snakemake.params.seed
        )
    plots.save(study_plots.pictures(rows), snakemake.output[0])
