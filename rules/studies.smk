"""What the paper leaves untried: blocks, rivals, momentum over sweeps, and pictures."""

STUDY = SETTINGS.get("studies", {})
STUDIES = {name: chosen(SETTINGS, STUDY.get(name, {})) for name in ("blocks", "rivals", "sweeps", "stall")}
SHARE = {"blocks": 100, "sweeps": 50}  # of the machine; sweeps are judged by passes, so two may run
PICTURES = chosen(SETTINGS, STUDY.get("pictures", {}))
DRAWING = code(*(f"_experiments/{name}.py" for name in ("plots", "study_plots", "findings")))


rule study:
    input:
        **rules.matrix.output,
    output:
        f"{RESULTS}/studies/{{study}}/{{experiment}}.csv",
    log:
        f"{RESULTS}/logs/studies/{{study}}/{{experiment}}.log",
    params:
        code=solver_code("studies", "arbk"),
        spec=lambda w: STUDIES[w.study][w.experiment],
        goal=STUDY.get("goal"),
        seed=SEED,
    threads: lambda w: 1 if w.study in SHARE else SPREAD
    conda:
        "../environment.yml"
    resources:
        machine=lambda w: SHARE.get(w.study, 1),
        mem_mb=2000,
        runtime=30,
    script:
        "scripts/study.py"


rule summarise_study:
    input:
        runs=lambda w: expand(rules.study.output, study=w.study, experiment=STUDIES[w.study]),
        notes=lambda w: [NOTES[name] for name in STUDIES[w.study]],
    output:
        f"{OUT}/beyond/{{study}}.csv",
    log:
        f"{RESULTS}/logs/summarise_study/{{study}}.log",
    params:
        code=code("_experiments/aggregate.py", "_experiments/studies.py"),
        names=lambda w: list(STUDIES[w.study]),
        titles=TITLES,
        goal=STUDY.get("goal"),
    conda:
        "../environment.yml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "scripts/summarise_study.py"


rule study_figure:
    input:
        rules.summarise_study.output,
    output:
        report(
            f"{OUT}/beyond/{{study}}.png",
            caption="captions/study.rst",
            category="Beyond the paper",
            labels={"figure": "{study}"},
        ),
        f"{OUT}/beyond/{{study}}.pdf",
    log:
        f"{RESULTS}/logs/study_figure/{{study}}.log",
    params:
        code=DRAWING,
        draw=lambda w: w.study,
    conda:
        "../environment.yml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "scripts/study_figure.py"


use rule study_figure as headline with:
    input:
        expand(rules.summarise_study.output, study=["stall", "sweeps"]),
    output:
        f"{OUT}/beyond/headline.png",
    log:
        f"{RESULTS}/logs/headline.log",
    params:
        code=DRAWING,
        draw="headline",


rule findings:
    input:
        expand(f"{OUT}/beyond/{{study}}.png", study=["blocks", "rivals", "sweeps"]),
        tables=expand(rules.summarise_study.output, study=["blocks", "rivals", "sweeps"]),
    output:
        report(f"{OUT}/beyond/findings.md", caption="captions/findings.rst", category="Tables"),
    log:
        f"{RESULTS}/logs/findings.log",
    params:
        code=DRAWING,
        goal=STUDY.get("goal"),
    conda:
        "../environment.yml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "scripts/findings.py"


rule reconstructions:
    input:
        matrices=expand(rules.matrix.output.matrix, experiment=PICTURES),
        notes=[NOTES[name] for name in PICTURES],
    output:
        report(
            f"{OUT}/beyond/reconstructions.png",
            caption="captions/study.rst",
            category="Beyond the paper",
            labels={"figure": "reconstructions"},
        ),
    log:
        f"{RESULTS}/logs/reconstructions.log",
    params:
        code=DRAWING + solver_code("studies"),
        scans=[(spec["lam"], spec["passes"]) for spec in PICTURES.values()],
        seed=SEED,
    conda:
        "../environment.yml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "scripts/reconstructions.py"
