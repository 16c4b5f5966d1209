"""A two-node SLURM of the tests' own, from Debian's slurm-wlm and munge. It needs root."""

import os
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from support import wait_for

NODES = ("n1", "n2")


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout.strip()


def _settings(folder):
    host = socket.gethostname().split(".")[0]
    return {
        "ClusterName": "test",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "SlurmUser": "root",
        # A requeued job waits until its credential has expired.
        "AuthInfo": f"socket={folder}/munge,cred_expire=10",
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": folder / "%n",
        "SlurmctldPidFile": folder / "slurmctld.pid",
        "SlurmdPidFile": folder / "slurmd-%n.pid",
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SlurmdParameters": "config_overrides",
        "SchedulerParameters": "batch_sched_delay=0,sched_interval=1",
        "ReturnToService": 2,
        "SlurmdTimeout": 6,
        "KillWait": 10,
        "PreemptType": "preempt/partition_prio",
        "PreemptMode": "REQUEUE",
        "NodeName": "\nNodeName=".join(
            f"{name} NodeHostname={host} NodeAddr=127.0.0.1 Port={16821 + n} CPUs=16 "
            "RealMemory=4000"
            for n, name in enumerate(NODES)
        ),
        "PartitionName": "test Nodes=ALL Default=YES State=UP PriorityTier=1\n"
        "PartitionName=urgent Nodes=ALL State=UP PriorityTier=2",
    }


@contextmanager
def private_slurm():
    """Starts the daemons as our own children, and points SLURM's commands at them.

    It yields what kills a node's daemon, and starts it again once the node counts as down.
    """
    interfaces = [name for _, name in socket.if_nameindex()]
    assert os.environ.get("PARINV_TEST_ISOLATED"), f"run this by .ci/isolated, not on {interfaces}"
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)  # munged refuses a private folder for its socket
        lines = [f"{key}={value}\n" for key, value in _settings(folder).items()]
        (folder / "slurm.conf").write_text("".join(lines))
        os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
        stack.callback(os.environ.pop, "SLURM_CONF")

        def daemon(*command):
            log = stack.enter_context((folder / f"{command[0]}.log").open("a"))
            process = subprocess.Popen(command, stdout=log, stderr=log)
            stack.callback(process.wait, 60)
            stack.callback(process.terminate)
            return process

        subprocess.run(["mungekey", "-c", "-k", folder / "key"], check=True)
        files = {"socket": "munge", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        daemon(
            "munged", "-F", "--origin=127.0.0.1", *(f"--{k}={folder / v}" for k, v in files.items())
        )
        wait_for((folder / "munge").exists)
        daemon("slurmctld", "-D")
        for name in NODES:
            (folder / name).mkdir()
        nodes = {name: daemon("slurmd", "-D", "-N", name) for name in NODES}
        wait_for(lambda: ask("sinfo", "-ho", "%t") == "idle")

        def lose(name):
            nodes[name].kill()
            wait_for(lambda: ask("sinfo", "-hn", name, "-o", "%t").startswith("down"))
            nodes[name] = daemon("slurmd", "-D", "-N", name)

        try:
            yield lose
        finally:
            ask("scancel", "--partition=test")
            wait_for(lambda: not ask("squeue", "-h"))
