"""Download, read or generate each experiment's matrix."""

SOURCES = "gaussian", "fan_beam", "ct", "suitesparse", "stand_in", "file"
MANIFEST = f"{workflow.basedir}/data/manifest.toml"
ATTEMPTS = {
    name: matrices.attempt(NOTES[name], spec.get("suitesparse"), SETTINGS, MANIFEST)
    for name, spec in PROBLEMS.items()
}


rule matrix:
    input:
        manifest=MANIFEST,
        file=lambda w: PROBLEMS[w.experiment].get("file", []),
    output:
        matrix=f"{RESULTS}/matrices/{{experiment}}.npz",
        note=f"{RESULTS}/matrices/{{experiment}}.json",
    log:
        f"{RESULTS}/logs/matrix/{{experiment}}.log",
    params:
        code=code("problems.py", "_files/*.py", "_experiments/download.py", "_experiments/matrices.py"),
        spec=lambda w: {k: v for k, v in PROBLEMS[w.experiment].items() if k in SOURCES},
        seed=SEED,
        attempt=lambda w: ATTEMPTS[w.experiment],
    localrule: True  # a cluster's nodes often have no network
    conda:
        "../environment.yml"
    resources:
        mem_mb=2000,
        runtime=15,
    script:
        "scripts/matrix.py"
