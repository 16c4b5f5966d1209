"""Two ranks against one: the time that a larger budget adds, which leaves out the start-up."""

import common  # isort: skip

import tempfile
from pathlib import Path

ISLANDS = ["search.islands=2", "search.polish=false", "stages=[{control_points=[12,6]}]"]
CASES = {
    "Islands": ("loma-prieta-synthetic", ISLANDS, "search.generations", 2, 300),
    "Farmed ruptures": ("umbria-marche", [], "ensemble.realizations", 4, 300),
}


def main(root):
    for name, (example, settings, budget, small, large) in CASES.items():
        added_s = {}
        for ranks in (1, 2):
            times = [
                common.measure_run(
                    common.JOBS / example / "job.toml",
                    root / f"{example}-{ranks}-{count}",
                    [*settings, f"{budget}={count}"],
                    ranks=ranks,
                )[0]
                for count in (small, large)
            ]
            added_s[ranks] = times[1] - times[0]
        print(
            f"{name}: {added_s[1]:.1f} s on one rank and {added_s[2]:.1f} s on two, "
            f"{added_s[1] / added_s[2]:.2f} times as fast",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
