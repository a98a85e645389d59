"""Tables, names and numbers in Markdown."""

from collections.abc import Sequence


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(x.replace("|", r"\|") for x in row) + " |" for row in lines)


def code(text: str) -> str:
    return "`" + text.replace("`", "'") + "`"


def money(value: float | None) -> str:
    return "" if value is None else f"{round(value):,}"


def percent(share: float | None) -> str:
    return "" if share is None else f"{round(100 * share, 1) + 0.0:.1f} %"
