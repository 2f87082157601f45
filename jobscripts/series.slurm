#!/bin/sh
# A whole series within one allocation, on 1, 2, 4, ... of its tasks. It waits in the queue only once.
#   sbatch jobscripts/series.slurm weak --config case.json --repeats 3
#   sbatch jobscripts/series.slurm strong --config case.json --baseline
# After a time limit, the same command goes on where it stopped.
#SBATCH --job-name=stmg-series
#SBATCH --ntasks=4
#SBATCH --exclusive
#SBATCH --time=02:00:00
set -eu
ranks=1
while [ $((2 * ${ranks##*,})) -le "$SLURM_NTASKS" ]; do ranks=$ranks,$((2 * ${ranks##*,})); done

# pmix is for Open MPI. With MPICH and its kin, take pmi2 or the site's default.
stmg scale "$@" --ranks "$ranks" --cores $((SLURM_JOB_NUM_NODES * $(getconf _NPROCESSORS_ONLN))) \
    --launcher "srun --mpi=pmix --ntasks={ranks} --cpus-per-task={threads}"
