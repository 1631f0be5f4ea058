"""One rule for each kind of job in the plan: heatmap, dimension, fig3, ..."""

if workflow.is_main_process:
    forced = workflow.dag_settings and (workflow.dag_settings.forceall or workflow.dag_settings.forcerun)
    print(store.summary(PLAN, reuse=not forced), file=sys.stderr)


for kind in dict.fromkeys(job.rule for job in PLAN.jobs.values()):

    rule:
        name:
            kind
        input:
            planned(kind, lambda job: ancient(PLAN.inputs(job))),
        output:
            outputs_of(kind),
        log:
            log_of(kind),
        conda:
            ENVIRONMENT
        resources:
            mem_mb=planned(kind, lambda job: 2 * job.megabytes),
            runtime=planned(kind, lambda job: job.minutes),
        params:
            python=PYTHON,
            request=planned(kind, lambda job: json.dumps(PLAN.request(job))),
        shell:
            "{params.python} -m phmc.experiments.runner <<< {params.request:q} > {log:q} 2>&1"
