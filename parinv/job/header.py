"""The comments that open a job file. Their first line is its title."""


def title(text: str) -> str:
    line = text.partition("\n")[0]
    return line.lstrip("#").strip() if line.startswith("#") else ""


def comments(text: str) -> str:
    """All of them, without their marks."""
    lines = []
    for line in text.splitlines():
        if not line.startswith("#"):
            break
        lines.append(line[1:].removeprefix(" "))
    return "\n".join(lines)


def needs_fetching(text: str) -> bool:
    """A job that comes without its data has "you fetch" in its title, and says how below."""
    return "you fetch" in title(text)
