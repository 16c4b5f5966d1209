"""A run's figures, embedded as far as the page has room."""

import base64
import io
import re
from dataclasses import dataclass
from pathlib import Path

from PIL import Image

from parinv.figures.captions import Captions
from parinv.report.run import Run

MOST_FIGURES = 100
_SHRUNK_PIXELS, _SHRUNK_COLOURS = 1200, 128


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    files: list[str]  # in figures/: the PNG, then any other formats
    data: str = ""  # base64; empty if it is only linked
    width: int = 0
    shrunk: bool = False


def _kind_and_page(path: Path) -> tuple[str, int]:
    numbered = re.fullmatch(r"(.+)-(\d+)", path.stem)
    return (numbered[1], int(numbered[2])) if numbered else (path.stem, 1)


def paths(run: Run) -> list[Path]:
    """In the page's order. Until a run ends, any but the set-up are an earlier result's."""
    ranks = {kind: rank for rank, kind in enumerate(run.captions)}

    def place(path: Path) -> tuple[int, str, int]:
        kind, page = _kind_and_page(path)
        return ranks.get(kind, len(ranks)), kind, page

    found = run.folder.glob("figures/*.png")
    return sorted((p for p in found if (p.stem == "setup") != bool(run.summary)), key=place)


def embed(figures: list[Path], captions: Captions, room_bytes: int) -> list[Picture]:
    """If all do not fit, each that takes over its share is shrunk, and the last are linked."""
    room = room_bytes * 3 // 4  # base64 writes four bytes for three
    crowded = sum(path.stat().st_size for path in figures) > room
    share, pictures = room // min(len(figures) or 1, MOST_FIGURES), {}
    # First pages go first, so that a thousand waveforms cannot crowd out the other figures.
    for n, path in enumerate(sorted(figures, key=lambda p: _kind_and_page(p)[1])[:MOST_FIGURES]):
        # The first is the answer, so it stays sharp unless it is huge.
        shrink = crowded and path.stat().st_size > (share if n else room // 4)
        data, width = _load(path, shrink)
        data = data if len(data) <= room else b""
        room -= len(data)
        pictures[path] = _picture(path, captions, data, width, shrink and bool(data))
    return [pictures[path] for path in figures if path in pictures]


def _load(path: Path, shrink: bool) -> tuple[bytes, int]:
    """A PNG and its width; nothing if the file is not one."""
    try:
        with Image.open(path, formats=["PNG"]) as image:
            if not shrink:
                return path.read_bytes(), image.width
            small, buffer = image.convert("RGB"), io.BytesIO()
    except (OSError, Image.DecompressionBombError):
        return b"", 0
    small.thumbnail((_SHRUNK_PIXELS, _SHRUNK_PIXELS))
    small.quantize(_SHRUNK_COLOURS, Image.Quantize.FASTOCTREE).save(buffer, "PNG")
    return buffer.getvalue(), small.width


def _picture(path: Path, captions: Captions, data: bytes, width: int, shrunk: bool) -> Picture:
    kind, page = _kind_and_page(path)
    title, caption = captions.get(kind, (kind.replace("-", " ").capitalize(), ""))
    if page > 1:
        title, caption = f"{title}, {page}", f"Read it as \u201c{title}\u201d above."
    formats = (path.with_suffix(suffix) for suffix in (".png", ".pdf", ".svg"))
    names = [each.name for each in formats if each.is_file()]
    return Picture(title, caption, names, base64.b64encode(data).decode(), width, shrunk)
