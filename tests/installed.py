"""parinv as a user has it: in a fresh venv outside the checkout, and run by someone not root."""

import os
import pwd
import resource
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass

from support import ROOT, finish, start

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


def call(*command):
    """With the network, and without a path into the checkout."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    options = {"capture_output": True, "text": True, "timeout": 900, "umask": 0o022}
    done = subprocess.run(list(map(str, command)), env=environment, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def cpu_of_children():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


@dataclass(frozen=True)
class Done:
    stdout: str
    stderr: str
    wall_s: float
    cpu_s: float


class Installation:
    """Under root, commands run as nobody, who can write only to a home of their own."""

    def __init__(self, folder):
        folder.chmod(0o755)
        self.folder, self.venv, self.home = folder, folder / "venv", folder / "home"
        self.home.mkdir()
        self._as_user = []
        if os.geteuid() == 0:
            user = pwd.getpwnam("nobody")
            os.chown(self.home, user.pw_uid, user.pw_gid)
            ids = f"--reuid={user.pw_uid}", f"--regid={user.pw_gid}"
            self._as_user = ["setpriv", *ids, "--clear-groups"]
        call(self._python(), "-m", "venv", "--without-pip", self.venv)

        # Only what git would keep, but with the changes that are not yet committed.
        snapshot, clone = folder / "snapshot.git", folder / "clone"
        git = "git", f"--git-dir={snapshot}", f"--work-tree={ROOT}"
        call("git", "init", "--quiet", "--bare", "--initial-branch=main", snapshot)
        call(*git, "add", "--all")
        call(*git, "-c", "user.name=test", "-c", "user.email=", "commit", "--quiet", "-m", "All")
        call("git", "clone", "--quiet", snapshot, clone)
        call(*PIP, "wheel", "--no-deps", "--wheel-dir", folder, clone)
        shutil.rmtree(clone)
        self.sources = {"wheel": next(folder.glob("*.whl")), "git": f"git+{snapshot.as_uri()}"}

    def _python(self):
        """Ours, unless it lies where the user cannot reach it, as in root's home."""
        for python in (os.path.realpath(sys.executable), "/usr/bin/python3"):
            command = [*self._as_user, "env", python, "-c", "import tomllib"]
            if subprocess.run(command, capture_output=True).returncode == 0:
                return python
        raise AssertionError("the user nobody can run no Python 3.11 or later")

    def install(self, *arguments):
        call(*PIP, "--python", self.venv / "bin" / "python", "install", *arguments)

    def package_files(self, source):
        """The bytes of all that `source` installs as the package."""
        target = self.folder / f"from-{source}"
        self.install("--no-deps", "--no-compile", "--target", target, self.sources[source])
        paths = (path for path in target.glob("parinv/**/*") if path.is_file())
        return {str(path.relative_to(target)): path.read_bytes() for path in paths}

    def run(self, *command, status=0, **variables):
        """In the user's home, with no other variables, and nothing but the venv on the PATH."""
        variables = {"HOME": self.home, "PATH": self.venv / "bin", **variables}
        clean = "env", "-i", *(f"{name}={value}" for name, value in variables.items())
        began, cpu_s = time.monotonic(), cpu_of_children()
        done = finish(start(*self._as_user, *clean, *command, cwd=self.home), timeout_s=600)
        assert done.returncode == status, done.stdout + done.stderr
        return Done(done.stdout, done.stderr, time.monotonic() - began, cpu_of_children() - cpu_s)

    def compiled(self):
        return set(self.home.glob(".cache/parinv/**/*.nbc"))
