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

export SLURM_EXPORT_ENV=ALL PARINV_OUTCOME_FILE="$PWD/slurm-$SLURM_JOB_ID.outcome"
rm -f "$PARINV_OUTCOME_FILE"

srun --kill-on-bad-exit=1 --mpi="${PARINV_PMI:-pmi2}" parinv resume "${1:?name the run folder}"
status=$?

cap=5
if [ -s "$PARINV_OUTCOME_FILE" ]; then
    read -r status <"$PARINV_OUTCOME_FILE"
    cap=$((status == 75 ? 20 : 0))
fi
rm -f "$PARINV_OUTCOME_FILE"
if [ "$status" -ne 0 ] && [ "${SLURM_RESTART_COUNT:-0}" -lt "$cap" ] &&
    [[ $(squeue -h -j "$SLURM_JOB_ID" -o %T) != @(CANCELLED|COMPLETING) ]]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
