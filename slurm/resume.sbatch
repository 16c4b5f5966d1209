#!/bin/bash
# Go on with a run from its folder alone: one begun on a laptop and copied here, or one whose
# node failed. The number of tasks need not be the one that it began with.
#
#   sbatch resume.sbatch RUN_FOLDER
#
# inversion.sbatch explains these lines, and where to load parinv.

#SBATCH --job-name=parinv-resume
#SBATCH --ntasks=4
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append

srun --mpi="${PARINV_PMI:-pmi2}" parinv resume "${1:?name the run folder}"
status=$?

if [ "$status" -eq 75 ] && [ "${SLURM_RESTART_COUNT:-0}" -lt 20 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
