"""Reduce the runs to the small tables behind the figures, and judge the paper's claims."""

AGGREGATE = code("_experiments/aggregate.py")
SWEPT = SETTINGS["momentum"]["problems"]


rule summarise_curves:
    input:
        AGGREGATE,
        runs=lambda w: expand(rules.curves.output, experiment=FIGURES[w.figure]),
        notes=lambda w: [NOTES[name] for name in FIGURES[w.figure]],
    output:
        f"{OUT}/{{figure}}.csv",
    log:
        f"{RESULTS}/logs/summarise/{{figure}}.log",
    params:
        specs=lambda w: {name: EXPERIMENTS[name] for name in FIGURES[w.figure]},
    conda:
        "../environment.yml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "scripts/summarise_curves.py"


rule summarise_tols:
    input:
        AGGREGATE,
        runs=expand(rules.over_tol.output, experiment=SWEPT),
        notes=[NOTES[name] for name in SWEPT],
    output:
        f"{OUT}/momentum.csv",
    log:
        f"{RESULTS}/logs/summarise_tols.log",
    params:
        specs={name: EXPERIMENTS[name] | changes for name, changes in SWEPT.items()},
        goal=SETTINGS["momentum"]["goal"],
    conda:
        "../environment.yml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "scripts/summarise_tols.py"


rule table1:
    input:
        AGGREGATE + code("_experiments/tables.py"),
        runs=rules.times.output[0],
    output:
        csv=f"{OUT}/table1.csv",
        latex=f"{OUT}/table1.tex",
        markdown=report(f"{OUT}/table1.md", caption="captions/table1.rst", category="Tables"),
    log:
        f"{RESULTS}/logs/table1.log",
    params:
        cap=SETTINGS["table1"]["steps"],
    conda:
        "../environment.yml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "scripts/table1.py"


rule claims:
    input:
        code("_experiments/claims.py", "_experiments/tables.py"),
        curves=expand(rules.summarise_curves.output, figure=FIGURES),
        table1=rules.table1.output.csv,
        momentum=rules.summarise_tols.output[0],
        published=f"{workflow.basedir}/data/published.toml",
    output:
        report(f"{OUT}/claims.md", caption="captions/claims.rst", category="Tables"),
    log:
        f"{RESULTS}/logs/claims.log",
    conda:
        "../environment.yml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "scripts/claims.py"


rule provenance:
    input:
        code("_experiments/provenance.py"),
        rules.claims.input.curves,
        rules.claims.input.table1,
        rules.claims.input.momentum,
        notes=NOTES.values(),
    output:
        f"{OUT}/provenance.json",
    log:
        f"{RESULTS}/logs/provenance.log",
    conda:
        "../environment.yml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "scripts/provenance.py"
