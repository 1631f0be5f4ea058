# snakemake --profile workflow/profiles/slurm
# Each job asks for one core, and for the memory and time of its rule. Add your site's account and
# partition with: --default-resources slurm_account=NAME slurm_partition=NAME
executor: slurm
jobs: 100
latency-wait: 60
# A job that was pre-empted or ran out of time carries on from its checkpoints.
retries: 2
