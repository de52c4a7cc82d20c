"""Run the methods. A timed job asks for the whole `machine`, so that nothing runs beside it."""


rule curves:
    input:
        solver_code(),
        **rules.matrix.output,
    output:
        f"{RESULTS}/curves/{{experiment}}.csv",
    log:
        f"{RESULTS}/logs/curves/{{experiment}}.log",
    params:
        spec=lambda w: {k: v for k, v in EXPERIMENTS[w.experiment].items() if k != "title"},
        seed=SETTINGS["seed"],
    conda:
        "../environment.yml"
    resources:
        machine=lambda w: 100 if EXPERIMENTS[w.experiment]["timed"] else 1,
        mem_mb=lambda w, input: 1500 + 10 * input.size_mb,
        runtime=30,
    script:
        "scripts/curves.py"


rule over_tol:
    input:
        solver_code(),
        **rules.matrix.output,
    output:
        f"{RESULTS}/over_tol/{{experiment}}.csv",
    log:
        f"{RESULTS}/logs/over_tol/{{experiment}}.log",
    params:
        spec=lambda w: EXPERIMENTS[w.experiment] | SETTINGS["momentum"]["problems"][w.experiment],
        tols=SETTINGS["momentum"]["tols"],
        goal=SETTINGS["momentum"]["goal"],
        seed=SETTINGS["seed"],
    conda:
        "../environment.yml"
    resources:
        mem_mb=1500,
        runtime=30,
    script:
        "scripts/over_tol.py"


rule times:
    input:
        solver_code(),
    output:
        f"{RESULTS}/table1.csv",
    log:
        f"{RESULTS}/logs/times.log",
    params:
        spec=SETTINGS["table1"],
        seed=SETTINGS["seed"],
    conda:
        "../environment.yml"
    resources:
        machine=100,
        mem_mb=1500,
        runtime=15,
    script:
        "scripts/times.py"
