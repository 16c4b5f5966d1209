#!/bin/bash
# An ensemble of ground motions in one allocation. The master hands out the realizations, so no
# job array is needed, and the result does not depend on the number of tasks.
#
#   sbatch ensemble.sbatch JOB.toml RUN_FOLDER [REALIZATIONS]
#
# Submit it again with more realizations to add to a finished run.
# inversion.sbatch explains the other lines, and where to load parinv.

#SBATCH --job-name=parinv-ensemble
#SBATCH --ntasks=8
#SBATCH --time=00:30:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append

export SLURM_EXPORT_ENV=ALL PARINV_OUTCOME_FILE="$PWD/slurm-$SLURM_JOB_ID.outcome"
rm -f "$PARINV_OUTCOME_FILE"

srun --kill-on-bad-exit=1 --mpi="${PARINV_PMI:-pmi2}" parinv run "${1:?name the job file}" \
    -o "${2:?name the run folder}" ${3:+--set "ensemble.realizations=$3"}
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
