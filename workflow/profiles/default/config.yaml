# Snakemake reads this through the `profiles` link beside the Snakefile.
# The key in a file's name decides what is current, and every input is ancient(), so with this
# trigger alone nothing reruns because of Snakemake's own records.
rerun-triggers: [mtime]
# Results are written atomically, so after a kill the same command can simply carry on.
rerun-incomplete: true
nolock: true
scheduler: greedy
show-failed-logs: true
