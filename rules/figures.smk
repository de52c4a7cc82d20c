"""Draw each figure from the table beside it."""


rule figure:
    input:
        code("_experiments/plots.py"),
        table=rules.summarise_curves.output[0],
    output:
        report(
            f"{OUT}/{{figure}}.png",
            caption="captions/figure.rst",
            category="Figures",
            labels={"figure": "{figure}"},
        ),
        f"{OUT}/{{figure}}.pdf",
    log:
        f"{RESULTS}/logs/figure/{{figure}}.log",
    params:
        draw="residual_figure",
        specs=lambda w: {name: EXPERIMENTS[name] for name in FIGURES[w.figure]},
    conda:
        "../environment.yml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "scripts/figure.py"


use rule figure as momentum_figure with:
    input:
        code("_experiments/plots.py"),
        table=rules.summarise_tols.output[0],
    output:
        report(
            f"{OUT}/momentum.png",
            caption="captions/momentum.rst",
            category="Figures",
            labels={"figure": "momentum"},
        ),
        f"{OUT}/momentum.pdf",
    log:
        f"{RESULTS}/logs/momentum_figure.log",
    params:
        draw="momentum_figure",
        specs={},
