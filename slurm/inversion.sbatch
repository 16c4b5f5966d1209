#!/bin/bash
# An inversion that saves before the time limit and requeues itself until it is done.
# `parinv submit` writes such a script for you; this one is for those who keep their own.
#
#   sbatch inversion.sbatch JOB.toml RUN_FOLDER [more arguments of parinv run]
#
# Options on sbatch's command line override the ones below.

#SBATCH --job-name=parinv
#SBATCH --ntasks=4
#SBATCH --time=01:00:00

# SIGUSR1 reaches every rank three minutes before the limit; they save and exit with 75.
# Do not write B:USR1, which signals only this shell.
#SBATCH --signal=USR1@180

# A requeued job keeps its id, so it must add to its log and not replace it.
#SBATCH --requeue
#SBATCH --open-mode=append

# Make parinv and its MPI available here, unless they were when you called sbatch:
# module load openmpi
# source "$HOME/parinv/.venv/bin/activate"

job=${1:?name the job file}
folder=${2:?name the run folder}
shift 2

# MPICH and Intel MPI need pmi2, and Open MPI pmix. `parinv doctor` says which.
# The same command starts a run and goes on with it.
srun --mpi="${PARINV_PMI:-pmi2}" parinv run "$job" -o "$folder" "$@"
status=$?

# The cap ends a job that never gets anywhere.
if [ "$status" -eq 75 ] && [ "${SLURM_RESTART_COUNT:-0}" -lt 20 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
