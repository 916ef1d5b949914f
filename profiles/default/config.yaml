# Snakemake applies this profile by itself.

# Every file is written atomically, so a run that was killed needs only the same command again.
nolock: true
rerun-incomplete: true

# The jobs are alike and independent: an integer program would schedule them no better.
scheduler: greedy

# A reason lists every shard's job, which buries the progress.
quiet: [reason, host]
