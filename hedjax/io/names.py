"""Element names stay text, wherever they are written."""

import re
import unicodedata

# What starts a formula in a spreadsheet or a comment in a layout, and the apostrophe itself.
_NEEDS_APOSTROPHE = re.compile(r"[=+\-@＝＋－＠'#%!;\s]|//")


def spreadsheet_safe(name: str) -> str:
    """`name`, behind an apostrophe if a spreadsheet would take it for a formula."""
    return f"'{name}" if _NEEDS_APOSTROPHE.match(name) else name


def from_spreadsheet_safe(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _NEEDS_APOSTROPHE.match(cell[1:]) else cell


def csv_cell(name: str) -> str:
    """`name` as a finished CSV cell: safe, and quoted unless it is plain."""
    safe = spreadsheet_safe(name)
    return safe if re.fullmatch(r"[\w.-]*", safe) else '"' + safe.replace('"', '""') + '"'


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out as escapes."""
    return "".join(
        mark.encode("unicode_escape").decode()
        if unicodedata.category(mark) in ("Cc", "Cf", "Cs", "Zl", "Zp")
        else mark
        for mark in text
    )
