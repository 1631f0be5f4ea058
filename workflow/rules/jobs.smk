"""One rule for each kind of job in the plan: heatmap, dimension, fig3, ..."""

if workflow.is_main_process:
    forced = workflow.dag_settings and (workflow.dag_settings.forceall or workflow.dag_settings.forcerun)
    print(store.summary(PLAN, reuse=not forced), file=sys.stderr)


onstart:
    # Snakemake's limit on submissions protects a cluster. Here it would only start one more endless timer
    # with each finished job, and no setting turns it off. A limit that was asked for is kept.
    limiter = workflow.scheduler.job_rate_limiter
    if workflow.local_exec and limiter and (limiter.max_jobs, limiter.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None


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
            "{params.python} -m phmc.cache.runner <<< {params.request:q} > {log:q} 2>&1"
