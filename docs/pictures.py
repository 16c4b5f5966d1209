"""The manual's pictures, small enough for a repository."""

from pathlib import Path

from PIL import Image

FIGURES = Path(__file__).with_name("figures")
# By the tutorial: each picture that it shows, and where following it leaves that.
PICTURES = {
    "tutorial.md": {
        "tutorial-setup": "job-run/figures/setup.png",
        "tutorial-slip": "job-run/figures/slip.png",
        "tutorial-waveforms": "job-run/figures/waveforms.png",
        "tutorial-checkerboard": "job-recover/figures/slip.png",
    },
    "tutorial-shaking.md": {
        "shaking-map": "scenario-run/figures/pga.png",
        "shaking-distance": "scenario-run/figures/distance.png",
        "shaking-spectra": "scenario-run/figures/spectra.png",
    },
    "tutorial-historical.md": {
        "historical-lines": "quake/job-run/figures/line-source.png",
        "historical-marginals": "quake/job-run/figures/marginals.png",
    },
}


def keep(path: Path, name: str) -> None:
    with Image.open(path) as image:
        # The usual method would spend no colours on a thin colour bar.
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
    small.save(FIGURES / f"{name}.png", optimize=True)
