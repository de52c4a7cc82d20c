"""Download, read or generate each experiment's matrix."""

SOURCES = "gaussian", "fan_beam", "suitesparse", "stand_in", "file"

if workflow.is_main_process:
    for name, note in NOTES.items():
        matrices.forget_failure(note, EXPERIMENTS[name], SETTINGS)


rule matrix:
    input:
        code("problems.py", "_files/*.py", "_experiments/download.py", "_experiments/matrices.py"),
        manifest=f"{workflow.basedir}/data/manifest.toml",
        file=lambda w: EXPERIMENTS[w.experiment].get("file", []),
    output:
        matrix=f"{RESULTS}/matrices/{{experiment}}.npz",
        note=f"{RESULTS}/matrices/{{experiment}}.json",
    log:
        f"{RESULTS}/logs/matrix/{{experiment}}.log",
    params:
        spec=lambda w: {k: v for k, v in EXPERIMENTS[w.experiment].items() if k in SOURCES},
        seed=SETTINGS["seed"],
    localrule: True  # a cluster's nodes often have no network
    conda:
        "../environment.yml"
    resources:
        mem_mb=2000,
        runtime=15,
    script:
        "scripts/matrix.py"
