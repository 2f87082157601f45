#!/bin/sh
# One solve, with stmg on the path:  sbatch jobscripts/run.slurm case.json --set refine=2
# With output.checkpoint, the run stops before its time limit, and the job goes on after another wait in the queue.
# The signal must come at least one window's time before the limit.
#SBATCH --job-name=stmg
#SBATCH --ntasks=4
#SBATCH --cpus-per-task=1
#SBATCH --time=00:30:00
#SBATCH --signal=USR1@300
#SBATCH --requeue --open-mode=append
set -eu
export OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
config=${1:?give a configuration}
shift

# Open MPI needs PMIx. Other MPIs get the site's default.
case $(stmg --version) in *"Open MPI"*) export SLURM_MPI_TYPE="${SLURM_MPI_TYPE:-pmix}" ;; esac
# Slurm also requeues jobs whose node has failed, and those may have no checkpoints.
if [ "${SLURM_RESTART_COUNT:-0}" -gt 0 ] && echo "$*" | grep -q checkpoint - "$config"; then
    set -- "$@" --resume
fi

# When one rank has ended, --wait ends the others too. --kill-on-bad-exit would turn their status 75 into that of a kill.
status=0
srun --wait=30 --kill-on-bad-exit=0 --cpus-per-task="$SLURM_CPUS_PER_TASK" stmg --config "$config" \
    --set "parallel.threads=$SLURM_CPUS_PER_TASK" --report "report-$SLURM_JOB_ID.json" "$@" || status=$?
[ "$status" -ne 75 ] || scontrol requeue "$SLURM_JOB_ID"
exit "$status"
