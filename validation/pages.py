"""Write generated tables into the manual."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).parent.parent


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Lay rows out as a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def with_block(page: str, name: str, content: str) -> str:
    """Replace what stands between ``<!-- name -->`` and ``<!-- /name -->``."""
    pattern = rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)"
    filled, found = re.subn(pattern, lambda m: f"{m[1]}{content}\n{m[2]}", page, flags=re.DOTALL)
    if not found:
        raise LookupError(f"The page has no block named {name}.")
    return filled


def write_block(path: str, name: str, content: str) -> None:
    """Fill a block of a page, given by its path from the project's root."""
    file = ROOT / path
    file.write_text(with_block(file.read_text("utf-8"), name, content), "utf-8")
