"""parinv compare"""

import json
import sys
from itertools import combinations
from pathlib import Path
from typing import Annotated

import typer

from parinv.errors import InputError

MOST_MODELS = 12


def compare(
    paths: Annotated[
        list[Path], typer.Argument(metavar="RUN_OR_FSP...", help="Run folders or FSP files.")
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", help="The figure: PNG, PDF or SVG.")
    ] = Path("comparison.png"),
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Draw slip models side by side on one scale, with their correlations."""
    from parinv.exports.comparison import likeness, read_model
    from parinv.figures.models import SlipPanel, draw_side_by_side
    from parinv.figures.numbers import times_ten

    if not 2 <= len(paths) <= MOST_MODELS:
        raise InputError(f"Name 2 to {MOST_MODELS} run folders or FSP files, not {len(paths)}.")
    if output.suffix not in (".png", ".pdf", ".svg"):
        raise InputError(f"-o {output}: the figure's name must end in .png, .pdf or .svg.")
    notes: list[str] = []
    models = [read_model(path, notes) for path in paths]
    pairs = {(a, b): likeness(models[a], models[b]) for a, b in combinations(range(len(paths)), 2)}
    panels = []
    for n, (path, model) in enumerate(zip(paths, models, strict=True)):
        moment = f", {times_ten(model.moment_nm)} N m" if model.moment_nm else ""
        others = ", ".join(f"{_shown(pairs[k, n][0])} with {k + 1}" for k in range(n))
        title = f"{n + 1}. {path.resolve().name}{moment}" + f"\nCorrelation {others}" * bool(n)
        panels.append(SlipPanel(title, model.segments, model.slips))
    draw_side_by_side(output, panels)
    if as_json:
        rows = [
            {"models": [models[a].name, models[b].name], "correlation": own, "overlap": overlap}
            for (a, b), (own, overlap) in pairs.items()
        ]
        print(json.dumps({"pairs": rows, "figure": str(output)}, indent=2))
    else:
        for (a, b), (own, overlap) in pairs.items():
            shared = f"they share {overlap:.0%} of their area"
            print(f"{paths[a]} and {paths[b]}: correlation {_shown(own)}; {shared}.")
        print(f"The models are drawn in {output}.")
    for note in notes:
        print(f"Warning: {note}", file=sys.stderr)


def _shown(correlation: float | None) -> str:
    return "undefined" if correlation is None else f"{correlation:.2f}"
