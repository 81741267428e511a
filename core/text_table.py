"""A table of text with remarks under it, for a prompt and for a notebook."""

import sys
from collections.abc import Sequence
from html import escape

from .ascii import printable

Rows = Sequence[Sequence[str]]


def as_text(caption: str, columns: Sequence[str], rows: Rows, remarks: Sequence[str]) -> str:
    """In ASCII if standard output has no Unicode, where `print` would raise."""
    widths = [max(map(len, cells)) for cells in zip(columns, *rows, strict=True)]
    lines = [
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in (columns, *rows)
    ]
    return printable("\n".join([caption, *lines, *remarks]), getattr(sys.stdout, "encoding", None))


def as_html(caption: str, columns: Sequence[str], rows: Rows, remarks: Sequence[str]) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line(row, "td") for row in rows)
    table = f"<table><thead>{line(columns, 'th')}</thead><tbody>{body}</tbody></table>"
    return f"<b>{escape(caption)}</b>{table}" + "".join(f"<p>{escape(remark)}</p>" for remark in remarks)
