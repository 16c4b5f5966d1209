"""Follows the tutorials as they are written, and keeps the pictures that the manual shows.

python docs/make_pictures.py
"""

import re
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from pictures import PICTURES, keep

from parinv.figures import page

DOCS = Path(__file__).parent


def follow(name: str, folder: Path) -> None:
    text = (DOCS / name).read_text("utf-8")
    for job in re.findall(r"```toml\n(.*?)```", text, re.DOTALL)[:1]:
        (folder / "job.toml").write_text(job)
    script = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
    subprocess.run(["bash", "-ec", script], cwd=folder, check=True)


def draw_conventions(path: Path) -> None:
    """A plane in oblique view. Places are along strike, down dip, and toward the hanging wall."""
    along, down, level, north = np.array([[1, 0.22], [0.3, -0.52], [0.5, -0.2], [0.2, 0.45]])
    with page.figure(path, 5.2, 3.2) as figure:
        axes = figure.add_subplot(aspect="equal", xlim=(-0.25, 1.5), ylim=(-0.62, 0.5))
        axes.set_axis_off()

        def arrow(start: np.ndarray, way: np.ndarray, text: str, colour: str = "black") -> None:
            axes.annotate("", start + way, start, arrowprops={"arrowstyle": "->", "color": colour})
            axes.text(*(start + way + [0.02, 0.01]), text, color=colour)

        def angle(at: np.ndarray, one: np.ndarray, other: np.ndarray, text: str) -> None:
            ways = np.linspace(one, other, 20)
            arc = 0.17 * ways / np.linalg.norm(ways, axis=1, keepdims=True)
            axes.plot(*(at + arc).T, c=page.BLUE)
            axes.text(*(at + 1.5 * arc[10]), text, color=page.BLUE, ha="center", va="center")

        zero, start = np.zeros(2), 0.5 * along + 0.7 * down
        axes.fill(*np.transpose([zero, along, along + down, down]), fc="0.9", ec="0.4")
        arrow(zero, 1.12 * along, "Along strike")
        arrow(zero, 1.12 * down, "Down dip")
        arrow(zero, north, "North")
        axes.plot(*np.transpose([zero, 0.9 * level]), "--", c="0.4", lw=0.8)
        axes.text(*(0.92 * level), "Level", color="0.4")
        axes.plot(*np.transpose([start, start + 0.35 * along]), "--", c="0.4", lw=0.8)
        arrow(start, slip := 0.22 * along - 0.45 * down, "Hanging wall's slip", page.RED)
        for own in (
            (zero, north, along, "Strike"),
            (zero, level, down, "Dip"),
            (start, along, slip, "Rake"),
        ):
            angle(*own)
        axes.plot(*start, "*", ms=11, mfc="white", mec="black")
        axes.text(*(start - [0.12, 0.09]), "Hypocentre")


def main() -> None:
    for name, pictures in PICTURES.items():
        with TemporaryDirectory() as folder:
            follow(name, Path(folder))
            for kept, path in pictures.items():
                keep(Path(folder, path), kept)
    with TemporaryDirectory() as folder:
        job = DOCS.parent / "jobs" / "loma-prieta-synthetic" / "job.toml"
        subprocess.run(["parinv", "run", job, "-n", "2", "-o", folder], check=True)
        keep(Path(folder, "figures", "slip.png"), "example-slip")
        draw_conventions(path := Path(folder, "conventions.png"))
        keep(path, "conventions")


if __name__ == "__main__":
    main()
