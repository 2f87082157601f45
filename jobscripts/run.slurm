#!/bin/sh
# One solve, with stmg on the path:  sbatch jobscripts/run.slurm case.json --set refine=2
#SBATCH --job-name=stmg
#SBATCH --ntasks=4
#SBATCH --cpus-per-task=1
#SBATCH --time=00:30:00
set -eu
export OPENBLAS_NUM_THREADS=1
config=${1:?give a configuration}
shift

# pmix is for Open MPI. With MPICH and its kin, take pmi2 or the site's default.
srun --mpi=pmix --cpus-per-task="$SLURM_CPUS_PER_TASK" stmg --config "$config" \
    --set "parallel.threads=$SLURM_CPUS_PER_TASK" --report "report-$SLURM_JOB_ID.json" "$@"
