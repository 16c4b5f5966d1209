"""The manual as a site. Its pages are plain Markdown, so what only Sphinx needs is added here."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import parinv

project, version, html_title = "parinv", parinv.__version__, "parinv"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 4
exclude_patterns, highlight_language = ["_build"], "text"
autodoc_typehints, autodoc_member_order, napoleon_use_ivar = "none", "bysource", True
napoleon_use_rtype, default_role = False, "code"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_theme, html_math_renderer, html_show_copyright = "furo", "mathml", False


def _add_directives(app: Any, name: str, source: list[str]) -> None:
    source[0] = source[0].replace("```csv", "```text")
    if name == "index":
        for part in source[0].split("\n## ")[1:]:
            pages = "".join(f"{a} <{b}>\n" for a, b in re.findall(r"\[(.+)\]\((.+)\.md\)", part))
            source[0] += (
                f"\n```{{toctree}}\n:hidden:\n:caption: {part.splitlines()[0]}\n{pages}```\n"
            )
    if name == "api":
        for title, names in re.findall(r"^\| (.+) \| (`.+) \|$", source[0], re.MULTILINE):
            rules = "".join(map(_rule, re.findall(r"`(\w+)`", names)))
            source[0] += f"\n## {title}\n\n```{{eval-rst}}\n{rules}```\n"


def _rule(name: str) -> str:
    if isinstance(getattr(parinv, name), type):
        return f".. autoclass:: parinv.{name}()\n   :members:\n\n"
    return f".. autofunction:: parinv.{name}\n\n"


def _mathml(writer: Any, node: Any) -> None:
    """Browsers draw this themselves, so the site needs no network."""
    # The converter would leave no space about the name of a function.
    text = re.sub(r"\\(ln|cos|sin|exp|log_\{10\})(?![a-z])", r"\\,\g<0>\\,", node.astext())
    if isinstance(node, nodes.math_block):
        writer.body.append(f'<div class="equation">{convert(text, display="block")}</div>')
    else:
        writer.body.append(convert(text))
    raise nodes.SkipNode


def _tie_units(app: Any, tree: Any) -> None:
    """No line ends between a number and its unit."""
    for text in list(tree.findall(nodes.Text)):
        if isinstance(text.parent, nodes.paragraph | nodes.strong):
            tied = re.sub(r"(\d)\s(%|(k?m|m?s|Hz|[MG]B)\b)", "\\1\xa0\\2", text)
            text.parent.replace(text, nodes.Text(tied))


def setup(app: Any) -> None:
    app.connect("source-read", _add_directives)
    app.connect("doctree-read", _tie_units)
    app.add_html_math_renderer("mathml", (_mathml, None), (_mathml, None))
