"""XML, read as a flat stream of the elements wanted, each with its line."""

import codecs
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from xml.parsers import expat

from parinv.formats.text import Source, shown

_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.:-]{1,40})["']""")
_CONTROLS = re.compile("[\x80-\x9f]")
_CHUNK = 1 << 20  # characters


@dataclass(frozen=True)
class Element:
    """`fields` has the attributes and the children's texts. All names are in lower case."""

    tag: str
    line: int
    fields: dict[str, str]


def read_elements(source: Source, tags: Collection[str]) -> Iterator[Element]:
    """The elements with these tags, at any depth."""
    whole = _CONTROLS.sub(_as_windows, _decode(source))
    text = whole.lstrip()  # expat allows nothing before the declaration
    above = whole.count("\n", 0, len(whole) - len(text))
    parser = expat.ParserCreate()
    parser.specified_attributes = True  # ShakeMap's DTD would invent a source and a distance
    done: list[Element] = []
    opened: list[tuple[str, Element | None, list[str]]] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2].lower()
        element = None
        if tag in tags:
            fields = {key.lower(): value.strip() for key, value in attributes.items()}
            element = Element(tag, above + parser.CurrentLineNumber, fields)
        opened.append((tag, element, []))

    def end(_name: str) -> None:
        tag, element, pieces = opened.pop()
        if element:
            done.append(element)
        elif opened and (parent := opened[-1][1]):
            parent.fields.setdefault(tag, "".join(pieces).strip())

    def refuse_entity(name: str, *_: object) -> None:
        # An entity can expand without bound, or stand for another file.
        cause = f"XML entities such as {shown(name)} are not read. Write their text out in place."
        raise source.error(cause, above + parser.CurrentLineNumber)

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = lambda piece: opened[-1][2].append(piece)
    parser.EntityDeclHandler = refuse_entity
    parser.SkippedEntityHandler = refuse_entity
    try:
        for first in range(0, len(text), _CHUNK):
            parser.Parse(text[first : first + _CHUNK], first + _CHUNK >= len(text))
            yield from done
            done.clear()
    except expat.ExpatError as error:
        cause = f"the XML is cut or damaged: {expat.ErrorString(error.code)}."
        mend = "Mend it, or fetch the file again."
        raise source.error(f"{cause} {mend}", above + error.lineno) from None


def _decode(source: Source) -> str:
    declared = _DECLARED.match(source.data)
    if not declared:  # so too after a byte-order mark, which outranks a declaration
        return source.text()
    name = declared[1].decode()
    try:
        encoding = codecs.lookup(name).name
        if encoding.startswith(("utf", "ascii")):
            return source.text()
        if not source.data.isascii() and _is_utf8(source.data):
            # Editors save as UTF-8 and leave the declaration; other text is not valid by chance.
            source.note(f"it declares {name}, but is UTF-8, and was read as that.")
            return source.text()
        return replace(source, data=source.data.decode(encoding).encode()).text()
    except (LookupError, UnicodeError):
        cause = f"it cannot be read as {shown(name)}, the encoding that it declares."
        raise source.error(f"{cause} Save it as UTF-8, and declare that.", 1) from None


def _as_windows(control: re.Match[str]) -> str:
    """Text called ISO-8859-1, such as CFTI's, holds Windows' quotes and dashes in these codes."""
    return control[0].encode("latin-1").decode("cp1252", errors="replace")


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data
