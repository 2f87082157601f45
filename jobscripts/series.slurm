#!/bin/sh
# A whole series within one allocation, on 1, 2, 4, ... of its tasks. It waits in the queue only once.
#   sbatch jobscripts/series.slurm weak --config case.json --repeats 3
#   sbatch jobscripts/series.slurm strong --config case.json --baseline
# After a time limit, the same command goes on where it stopped.
#SBATCH --job-name=stmg-series
#SBATCH --ntasks=4
#SBATCH --exclusive --mem=0
#SBATCH --time=02:00:00
set -eu
ranks=1
while [ $((2 * ${ranks##*,})) -le "$SLURM_NTASKS" ]; do ranks=$ranks,$((2 * ${ranks##*,})); done

# Open MPI needs PMIx. Other MPIs get the site's default.
case $(stmg --version) in *"Open MPI"*) export SLURM_MPI_TYPE="${SLURM_MPI_TYPE:-pmix}" ;; esac
# Each run takes the fewest nodes that hold it. srun alone would spread it over all of them.
tasks_per_node=$(((SLURM_NTASKS + SLURM_JOB_NUM_NODES - 1) / SLURM_JOB_NUM_NODES))
stmg scale "$@" --ranks "$ranks" --cores $((SLURM_JOB_NUM_NODES * $(getconf _NPROCESSORS_ONLN))) \
    --cores-per-node $((tasks_per_node * ${SLURM_CPUS_PER_TASK:-1})) \
    --launcher "srun --kill-on-bad-exit --nodes={nodes} --ntasks={ranks} --cpus-per-task={threads}"
