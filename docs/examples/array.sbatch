#!/bin/bash
#SBATCH --job-name=gsmvar
#SBATCH --array=0-15
#SBATCH --cpus-per-task=8
#SBATCH --mem=4G
#SBATCH --time=02:00:00
#SBATCH --requeue

# Each task runs its share of the rounds into its own file. Shards count from 0.
#
#   gsmvar warmup
#   job=$(sbatch --parsable array.sbatch)
#   sbatch --dependency=afterany:$job --wrap 'gsmvar merge shards/*.h5 --out run.h5'
#
# A task that was preempted or ran out of time resumes when it is submitted again:
#
#   sbatch --array=3,7 array.sbatch

set -euo pipefail

# Not SLURM_ARRAY_TASK_COUNT, which changes when only some tasks are submitted again.
shards=16

mkdir -p shards
gsmvar fit us_macro --lags 2 --gaussian 2 --rounds 10000 --seed 0 \
    --shard "$SLURM_ARRAY_TASK_ID/$shards" --store "shards/$SLURM_ARRAY_TASK_ID.h5"
