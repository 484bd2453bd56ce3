"""Build HTML. All text is escaped unless it is marked as Markup."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape


class Markup(str):
    """Text that is HTML already."""


def tag(name: str, *children: object, **attributes: str) -> Markup:
    """An element with its children. ``class_`` and ``http_equiv`` become class and http-equiv."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
    )
    if name in ("img", "meta"):
        return Markup(f"<{name}{written}>")
    inside = "".join(part if isinstance(part, Markup) else escape(str(part)) for part in children)
    return Markup(f"<{name}{written}>{inside}</{name}>" + "\n" * (name in ("tr", "p", "section")))


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> Markup:
    """A table with a header row, if one is given. Each row's first cell is its heading."""
    head = [tag("tr", *(tag("th", cell) for cell in header))] if header else []
    body = (tag("tr", tag("th", row[0]), *(tag("td", cell) for cell in row[1:])) for row in rows)
    return tag("div", tag("table", *head, *body), class_="wide")
