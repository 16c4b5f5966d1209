#!/bin/bash
# An inversion that saves before the time limit and requeues itself until it is done.
# `parinv submit` writes such a script for you; this one is for those who keep their own.
#
#   sbatch inversion.sbatch JOB.toml RUN_FOLDER [more arguments of parinv run]
#
# Options on sbatch's command line override the ones below, and so do SBATCH_* variables.

#SBATCH --job-name=parinv
#SBATCH --ntasks=4
#SBATCH --time=01:00:00

# SIGUSR1 reaches every rank three minutes before the limit; they save and exit with 75.
# Do not write B:USR1, which signals only this shell. Ranks also watch the clock themselves.
#SBATCH --signal=USR1@180

# A requeued job keeps its id, so it must add to its log and not replace it.
#SBATCH --requeue
#SBATCH --open-mode=append

# Under --export=NONE, the ranks would lack what is set up here. All nodes must see the file.
export SLURM_EXPORT_ENV=ALL PARINV_OUTCOME_FILE="$PWD/slurm-$SLURM_JOB_ID.outcome"
rm -f "$PARINV_OUTCOME_FILE"

# Make parinv and its MPI available here, unless they were when you called sbatch:
# module load openmpi
# source "$HOME/parinv/.venv/bin/activate"

job=${1:?name the job file}
folder=${2:?name the run folder}
shift 2

# MPICH and Intel MPI need pmi2, and Open MPI pmix. `parinv doctor` says which.
# The same command starts a run and goes on with it.
srun --kill-on-bad-exit=1 --mpi="${PARINV_PMI:-pmi2}" parinv run "$job" -o "$folder" "$@"
status=$?

# srun's status may be that of a rank that it killed, so the run notes its own: 0 done, 75 saved but
# not finished. Without a note a rank has died. The caps end a job that never gets anywhere.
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
