"""A whole finite-fault job, with its store and figures, at ten times the stations."""

import common  # isort: skip

import shutil

import numpy as np


def write_job(folder, count):
    """The example's source, with strong motion on a spiral from 8 to 40 km."""
    shutil.copytree(common.JOBS / "finite-fault", folder)
    places = np.linspace(8, 40, count) / 111 * np.exp(2.4j * np.arange(count))
    rows = (f"S{n},{34.2 + e.real:.4f},{-118.5 + e.imag / 0.83:.4f}" for n, e in enumerate(places))
    (folder / "stations.csv").write_text("\n".join(["code,latitude,longitude", *rows]))
    return folder / "job.toml"


def main(root):
    group = "{fit='velocity',band_hz=[0.05,1.0],start='origin',window_s=30}"
    few, many = (write_job(root / str(count), count) for count in (8, 80))
    _, small, large = (
        common.usage_of(job, root / name, [f"records=[{group}]", "offsets=[]"])
        for name, job in (("compiling", few), ("few", few), ("many", many))
    )
    common.row(
        "A finite-fault job at 80 stations, against 8",
        f"**{large[0] / small[0]:.1f} times** the {small[0]:.0f} CPU s; "
        f"{large[1]:.0f} MB against {small[1]:.0f}",
    )


if __name__ == "__main__":
    common.in_scratch(main)
