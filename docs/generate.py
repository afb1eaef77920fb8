"""Write the parts of the manual that come from the code. Run it with `make docs`.

A page marks such a part with two comments, and whatever stands between them is replaced:

    <!-- BEGIN GENERATED scenario_keys -->
    <!-- END GENERATED scenario_keys -->

The name is that of a module in docs/tables/, whose `render()` returns the Markdown.
"""

from __future__ import annotations

import re
import runpy
from pathlib import Path

DOCS = Path(__file__).resolve().parent
TABLES = DOCS / "tables"

_BEGIN = re.compile(r"<!-- BEGIN GENERATED (\w+) -->")
_BLOCK = re.compile(rf"({_BEGIN.pattern}).*?(<!-- END GENERATED \2 -->)", re.DOTALL)


def pages() -> list[Path]:
    """Return the pages that have a generated part."""
    candidates = [*DOCS.parent.glob("*.md"), *DOCS.rglob("*.md")]
    return sorted(page for page in candidates if names_in(page.read_text("utf-8")))


def names_in(text: str) -> list[str]:
    return _BEGIN.findall(text)


def refreshed(text: str, tables: Path = TABLES) -> str:
    """Return a page's text with each generated part rendered again."""
    closed = [block[2] for block in _BLOCK.finditer(text)]
    if names_in(text) != closed:
        raise ValueError(f"each of {names_in(text)} needs its own END GENERATED comment")

    def render(block: re.Match[str]) -> str:
        markdown = runpy.run_path(str(tables / f"{block[2]}.py"))["render"]()
        return f"{block[1]}\n\n{markdown.strip()}\n\n{block[3]}"

    return _BLOCK.sub(render, text)


def main() -> None:
    for page in pages():
        old = page.read_text("utf-8")
        if (new := refreshed(old)) != old:
            page.write_text(new, "utf-8")
            print(f"updated {page.relative_to(DOCS.parent)}")


if __name__ == "__main__":
    main()
