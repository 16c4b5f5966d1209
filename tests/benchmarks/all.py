"""Run every benchmark, or those named, and print the table of docs/performance.md.

With --write, their rows on that page are replaced.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
PAGE = HERE.parents[1] / "docs" / "performance.md"
HEAD = "| Benchmark | Measure | Result |\n| --- | --- | --- |\n"
FIRST = ["examples", "multiscale", "ensemble", "broadband", "wavelet", "envelope", "intensity"]
NAMES = FIRST + sorted({path.stem for path in HERE.glob("*.py")} - {*FIRST, "all", "common"})


def rows_of(name):
    command = [sys.executable, HERE / f"{name}.py"]
    lines = subprocess.check_output(command, text=True, timeout=3600).splitlines()
    first, *others = (line for line in lines if line.startswith("| "))
    return f"| `{name}` {first}\n" + "".join(f"| {line}\n" for line in others)


def write(name, rows):
    before, _, rest = PAGE.read_text("utf-8").partition(HEAD)
    table, _, after = rest.partition("\n\n")
    blocks = {each.split("`")[0]: f"| `{each}\n" for each in f"\n{table}".split("\n| `")[1:]}
    blocks[name] = rows
    table = "".join(blocks[each] for each in NAMES if each in blocks)
    PAGE.write_text(f"{before}{HEAD}{table}\n{after}", "utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"no benchmark is called {', '.join(unknown)}")
    print(HEAD, end="", flush=True)
    failed = []
    for name in arguments.names or NAMES:
        start = time.monotonic()
        try:
            rows = rows_of(name)
        except subprocess.SubprocessError:
            failed.append(name)
            continue
        print(rows, end="", flush=True)
        print(f"{name} took {time.monotonic() - start:.0f} s", file=sys.stderr)
        if arguments.write:
            write(name, rows)
    if failed:
        sys.exit(f"These failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
