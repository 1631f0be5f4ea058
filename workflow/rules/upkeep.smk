"""Targets that look after stored results. None of them has inputs, so none starts the long jobs."""


rule status:
    """List stale and missing results."""
    localrule: True
    log:
        f"{PLAN.folder}/logs/status.log",
    run:
        print(store.listing(PLAN))


rule prune:
    """Delete results whose keys are no longer current."""
    localrule: True
    log:
        f"{PLAN.folder}/logs/prune.log",
    run:
        print(store.prune(PLAN))


rule verify:
    """Recompute a sample of the stored chains, and fail if they come out otherwise."""
    log:
        f"{PLAN.folder}/logs/verify.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=15,
    params:
        python=PYTHON,
        sample=lambda _: json.dumps(store.sample(PLAN, ["acceptance", "heatmap", "dimension", "application"])),
    shell:
        "{params.python} -m phmc.experiments.verify <<< {params.sample:q} 2>&1 | tee {log:q}"
