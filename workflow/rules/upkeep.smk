"""Targets that look after stored results. None of them starts the long jobs."""

from phmc.cache.graph import rule_graph
from phmc.experiments.chains.jobs import to_verify


rule status:
    """List stale and missing results."""
    localrule: True
    log:
        f"{PLAN.folder}/logs/status.log",
    run:
        print(store.listing(PLAN))


rule graph:
    """Print the rule graph, as Mermaid text."""
    localrule: True
    log:
        f"{PLAN.folder}/logs/graph.log",
    run:
        print(rule_graph(PLAN))


rule prune:
    """Delete results whose keys are no longer current."""
    localrule: True
    log:
        f"{PLAN.folder}/logs/prune.log",
    run:
        print(store.prune(PLAN))


rule replay:
    """Carry stored chains over to their new keys, if only source has changed and it repeats their openings."""
    localrule: True
    input:
        lambda _: ancient(store.replay_inputs(PLAN)),
    log:
        f"{PLAN.folder}/logs/replay.log",
    threads: workflow.resource_settings.cores or 1  # On a cluster none are given, and `workflow.cores` raises.
    run:
        run_replay(threads, log[0])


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
        sample=lambda _: json.dumps(to_verify(PLAN, ["acceptance", "heatmap", "dimension", "application"])),
    shell:
        "{params.python} -m phmc.experiments.chains.verify <<< {params.sample:q} 2>&1 | tee {log:q}"
