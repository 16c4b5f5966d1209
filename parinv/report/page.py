"""The page, put together."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup, escape

from parinv.report import answer, pictures, posterior, provenance, tables
from parinv.report.citations import citations
from parinv.report.run import Run

MOST_BYTES = 9_500_000
_FIGURE_MARKUP_BYTES = 2000  # more than a caption, its links and their tags


def _sentence(text: object) -> Markup:
    """With what stands between backticks as code."""
    parts = str(text).split("`")
    if len(parts) % 2 == 0:
        return escape(text)
    code = Markup("<code>{}</code>")
    return Markup().join(code.format(part) if n % 2 else part for n, part in enumerate(parts))


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("parinv.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["sentence"] = _sentence
    return environment.get_template("page.html")


def render(run: Run) -> bytes:
    figures = pictures.paths(run)
    shown = min(len(figures), pictures.MOST_FIGURES)
    content: dict[str, Any] = {
        "run": run,
        "title": answer.title(run),
        "notice": answer.synthetic_notice(run),
        "facts": answer.facts(run),
        "findings": run.summary.get("geometry", {}).get("findings", []),
        "verdict": answer.verdict(run),
        "trust_tables": posterior.tables(run) + tables.of_trust(run),
        "tables": tables.of_results(run),
        "warnings": run.summary.get("warnings", []),
        "most_rows": tables.MOST_ROWS,
        "further_figures": len(figures) - shown,
        "citations": citations(run) if run.summary else [],
        "command": provenance.command(run),
        "settings": provenance.facts(run),
        "versions": provenance.versions(run),
        "job": provenance.job_toml(run),
        "inputs": provenance.inputs(run),
        "log": "" if run.summary else provenance.log_tail(run),
    }

    def page(embedded: list[pictures.Picture]) -> bytes:
        return _template().render(content, pictures=embedded).encode(errors="replace")

    # The template bounds every text and list, and the figures get the room that is left.
    room = MOST_BYTES - len(page([])) - _FIGURE_MARKUP_BYTES * shown
    return page(pictures.embed(figures, run.captions, max(room, 0)))
