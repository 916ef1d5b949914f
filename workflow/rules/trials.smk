rule plan:
    output:
        config=CONFIG,
        jobs=RESULTS / "jobs/plan.json",
    localrule: True
    params:
        overrides=lambda _: json.dumps(OVERRIDES),
    message:
        "Planning the jobs"
    shell:
        "{STAGE} plan {STUDY_FILE:q} {params.overrides:q}"


rule kernels:
    """Compile once, and not in every job of the fan-out."""
    input:
        CONFIG,
    output:
        touch(RESULTS / "jobs/kernels.done"),
    resources:
        mem_mb=1000,
        runtime=10,
    message:
        "Compiling the kernels"
    shell:
        "{STAGE} kernels {input:q}"


rule trials:
    """Compute whichever of some cells' shards are missing.

    The output is a receipt and not the shards, which Snakemake would delete if the job failed.
    """
    input:
        jobs=ancient(rules.plan.output.jobs),
        kernels=ancient(rules.kernels.output),
    output:
        RESULTS / "jobs/{job}.json",
    resources:
        mem_mb=lambda wildcards, attempt: attempt * JOBS[wildcards.job].memory_mb,
        runtime=lambda wildcards, attempt: attempt**2 * JOBS[wildcards.job].runtime_minutes,
    params:
        cells=lambda wildcards: str(JOBS[wildcards.job]),
    message:
        "{params.cells}"
    shell:
        "{STAGE} trials {input.jobs:q} {output:q}"


if TIMINGS:

    rule timings:
        """Measure running times. It asks for every core, so that nothing runs beside it."""
        input:
            config=ancient(CONFIG),
            kernels=ancient(rules.kernels.output),
        output:
            TIMINGS,
            key=touch(RESULTS / f"jobs/timings.{TIMINGS_KEY}"),
        threads: 100_000
        resources:
            mem_mb=2000 + max(plan.memory_mb(shard.problem) for shard in TIMED),
            runtime=plan.runtime_minutes(sum(map(plan.shard_seconds, TIMED))),
        message:
            "Measuring running times, with no other job running"
        shell:
            "OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 {STAGE} timings {input.config:q}"
