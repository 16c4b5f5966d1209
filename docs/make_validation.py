"""Runs the real earthquakes, and writes their tables and pictures into validation.md.

python docs/make_validation.py [PART ...]
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from pictures import keep

DOCS = Path(__file__).parent
PARTS = {
    "slip": ["test_real_slip.py", "test_real_examples.py", "test_new.py"],
    "intensities": ["test_intensity_posterior.py::test_twelve_real_surveys"],
    "shaking": ["test_recorded_shaking.py"],
}


def with_rows(page: str, table: str, rows: str) -> str:
    """In the table below the comment that names it."""
    pattern = rf"(<!-- {table} -->\n\n\|.*\n\|.*\n)(\|.*\n)*"
    return re.sub(pattern, lambda found: found[1] + rows, page)


def main(parts: list[str]) -> int:
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"There is no part {', '.join(unknown)}. Choose from {', '.join(PARTS)}.")
    tests = [f"tests/{name}" for part in parts for name in PARTS[part]]
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pytest", "-s", "-m", "slow", *tests]
        done = subprocess.run(
            command, cwd=DOCS.parent, env={**os.environ, "PARINV_VALIDATION": folder}, check=False
        )
        page = (DOCS / "validation.md").read_text("utf-8")
        for path in Path(folder).glob("*.md"):  # a test records its row before it asserts anything
            page = with_rows(page, path.stem, path.read_text("utf-8"))
        (DOCS / "validation.md").write_text(page, "utf-8")
        for path in Path(folder).glob("*.png"):
            keep(path, path.stem)
    return done.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(PARTS)))
