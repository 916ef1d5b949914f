#!/usr/bin/env bash
# Runs the smoke study on a one-node Slurm and locally, and checks that the summaries are the same.
set -euo pipefail
cd "$(dirname "$0")/../.."
root=$PWD work=$(mktemp -d)
export PATH=$work/cluster/bin:$root/.venv/bin:$PATH SLURM_CONF=$work/cluster/slurm.conf
trap '"$root/tests/slurm/cluster.sh" stop "$work/cluster"' EXIT
echo "Working in $work, which is kept if this fails."
tests/slurm/cluster.sh start "$work/cluster"

mkdir "$work/slurm" "$work/local"
# This cluster has no accounting database, so jobs are followed with squeue.
(cd "$work/slurm" && pursuitlab run "$root/config/smoke.yaml" --profile slurm \
  --slurm-status-command squeue --slurm-init-seconds-before-status-checks 5 --slurm-no-account)
(cd "$work/local" && pursuitlab run "$root/config/smoke.yaml" --quiet all)

cmp "$work"/{slurm,local}/results/smoke/summary.csv
echo "Slurm ran $(grep -c JobState=COMPLETED "$work/cluster/jobs.txt") jobs for" \
  "$(find "$work/slurm/results/shards" -name '*.parquet' | wc -l) shards. The summaries are identical."
trap - EXIT
tests/slurm/cluster.sh stop "$work/cluster"
rm -rf "$work"
