# Each rule's `code` is a digest of the source it runs: an edit there reruns it, and no trials.


rule pairs:
    input:
        SLICES,
        config=lambda wildcards: RULES.config_for(RESULTS / "paired.csv"),
    output:
        RESULTS / "paired.csv",
        RESULTS / "versions.json",
    log:
        LOGS / "pairs.log",
    benchmark:
        BENCHMARKS / "pairs.tsv"
    priority: 1
    resources:
        local_slots=1,
    params:
        stage=STAGE,
        cells=RULES.cells_digest,
    message:
        "Comparing the methods in pairs"
    shell:
        "{params.stage} pairs {input.config:q} > {log:q} 2>&1"


rule summary:
    input:
        rules.pairs.output,  # so that whoever asks for the summary gets all the CSV files
        SLICES,
        config=CONFIG,
    output:
        report(RESULTS / "summary.csv", caption="../report/summary.rst", category="Tables"),
        RESULTS / "least.csv",
        RESULTS / "seconds.csv",
        RESULTS / "failed_trials.csv",
        [RESULTS / "tuning.csv"] if STUDY.tunes else [],
    log:
        LOGS / "summary.log",
    benchmark:
        BENCHMARKS / "summary.tsv"
    priority: 1
    resources:
        local_slots=1,
    params:
        stage=STAGE,
    message:
        "Gathering the summary"
    shell:
        "{params.stage} summary {input.config:q} > {log:q} 2>&1"


rule figure:
    """Draw one figure, as soon as the slices that it shows are there."""
    input:
        unpack(RULES.figure_inputs),
    output:
        STUDY.figures / "{figure}.pdf",
        report(
            STUDY.figures / "{figure}.png",
            caption="../report/figure.rst",
            category="Figures",
            labels={"figure": "{figure}"},
        ),
    log:
        LOGS / "figures/{figure}.log",
    benchmark:
        BENCHMARKS / "figures/{figure}.tsv"
    priority: 10**9
    resources:
        local_slots=1,
    params:
        stage=STAGE,
        caption=RULES.caption,
        study=RULES.figure_digest,
        code=package_digest("figures", "paper/charts.py", "pipeline/render.py"),
    message:
        "Drawing {wildcards.figure}"
    shell:
        "{params.stage} figure {input.config:q} {wildcards.figure:q} > {log:q} 2>&1"


rule export:
    """Draw one figure as EPS or SVG. This follows its PDF, and so is redone whenever that is."""
    input:
        unpack(RULES.figure_inputs),
        pdf=STUDY.figures / "{figure}.pdf",
    output:
        STUDY.figures / "{figure}.{kind}",
    log:
        LOGS / "exports/{figure}.{kind}.log",
    wildcard_constraints:
        kind="|".join(OTHER_FORMATS),
    priority: 10**9
    resources:
        local_slots=1,
    params:
        stage=STAGE,
    message:
        "Drawing {wildcards.figure}.{wildcards.kind}"
    shell:
        "{params.stage} figure {input.config:q} {wildcards.figure:q} {wildcards.kind}"
        " > {log:q} 2>&1"


rule figures:
    input:
        FIGURES,
    message:
        "All figures are drawn"


if TABLES:

    rule tables:
        input:
            rules.summary.output,
            TIMINGS,
            config=CONFIG,
        output:
            [report(t, caption="../report/table.rst", category="Tables") for t in TABLES],
        log:
            LOGS / "tables.log",
        resources:
            local_slots=1,
        params:
            stage=STAGE,
            code=package_digest("report", "figures", "paper", "pipeline/render.py"),
        message:
            "Writing the tables"
        shell:
            "{params.stage} tables {input.config:q} > {log:q} 2>&1"


if CLAIMS:

    rule claims:
        input:
            SLICES,
            TIMINGS,
            config=lambda wildcards: RULES.config_for(CLAIMS[0]),
        output:
            report(CLAIMS[0], caption="../report/claims.rst", category="Verdicts"),
        log:
            LOGS / "claims.log",
        benchmark:
            BENCHMARKS / "claims.tsv"
        resources:
            local_slots=1,
        params:
            stage=STAGE,
            cells=RULES.cells_digest,
            code=package_digest("paper"),
        message:
            "Judging the paper's claims"
        shell:
            "{params.stage} claims {input.config:q} > {log:q} 2>&1"


rule report:
    input:
        rules.summary.output,
        FIGURES,
        TABLES,
        CLAIMS,
        TIMINGS,
        config=CONFIG,
    output:
        report(RESULTS / "report.html", caption="../report/report.rst", category="Report"),
        RESULTS / "report.md",
    log:
        LOGS / "report.log",
    benchmark:
        BENCHMARKS / "report.tsv"
    resources:
        local_slots=1,
    params:
        stage=STAGE,
        code=package_digest("report", "figures", "paper"),
    message:
        "Writing the report"
    shell:
        "{params.stage} report {input.config:q} > {log:q} 2>&1"
