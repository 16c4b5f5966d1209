"""What word processors, web pages and Windows put into a job file, turned back into TOML."""

import re

_PATH_KEYS = {"file", "files", "layers", "model", "responses", "stations", "table"}
_SPACES = "\u00a0\u2000-\u200b\u202f\u3000"
_DOUBLE, _SINGLE = "\u201c\u201d\u201e", "\u2018\u2019\u201a"
_PIECE = re.compile(
    rf"""(?P<kept>\#.*|\"\"\"(?s:.*?)(?:\"\"\"|\Z)|'''(?s:.*?)(?:'''|\Z)|'[^'\n]*')
    |(?P<key>(?<![\w-])[\w-]++(?=[ \t{_SPACES}]*+=))
    |"(?P<straight>(?:\\.|[^"\\\n])*+)"
    |["{_DOUBLE}](?P<double>[^"{_DOUBLE}\n]*+)["{_DOUBLE}]
    |['{_SINGLE}](?P<single>[^'{_SINGLE}\n]*+)['{_SINGLE}]
    |(?P<space>[{_SPACES}])
    |(?P<minus>[\u2212\u2013])
    |["{_DOUBLE}\\].*  # not TOML, so the rest of its line need not be searched
    """,
    re.VERBOSE,
)
# In a path, any other backslash parts folders: "raw\new" holds no line break.
_ESCAPED = re.compile(r"""(?:[^\\]|\\[\\"]|\\u[0-9a-fA-F]{4})*+""")


def plain_toml(text: str) -> str:
    """Comments, the insides of strings and the numbers of lines stay as they are."""
    key = ""

    def mended(piece: re.Match[str]) -> str:
        nonlocal key
        match piece.lastgroup:
            case "key":
                key = piece[0]
            case "space":
                return " "
            case "minus":
                return "-"
            case "straight" | "double" | "single" as kind:
                inside = piece[kind]
                if kind == "single" or (key in _PATH_KEYS and not _ESCAPED.fullmatch(inside)):
                    inside = inside.replace("\\", "\\\\").replace('"', '\\"')
                return f'"{inside}"'
        return piece[0]

    return _PIECE.sub(mended, text)
