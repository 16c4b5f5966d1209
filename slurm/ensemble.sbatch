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

srun --mpi="${PARINV_PMI:-pmi2}" parinv run "${1:?name the job file}" \
    -o "${2:?name the run folder}" ${3:+--set "ensemble.realizations=$3"}
status=$?

if [ "$status" -eq 75 ] && [ "${SLURM_RESTART_COUNT:-0}" -lt 20 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
