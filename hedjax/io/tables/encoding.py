"""What kind of text a file holds. One block of it is enough to tell."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp850", "cp866"),
    *("koi8_r", "mac_roman", "cp932", "cp949", "gb18030", "big5"),
]
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"PK\x03\x04": "a zip archive",
    b"\x1f\x8b": "compressed twice",
    b"\xfd7zXZ": "compressed with xz",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"\x89PNG": "a picture",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array",
    b"{\\rtf": "rich text",
}
_NOT_TABLES = {
    "GeoJSON": r'\A\s*\{(?s:.*)"type"\s*:\s*"Feature',
    "JSON": r'\A\s*(\{\s*"|\[\s*[\[{])',
    "XML, KML or HTML": r"(?i)\A\s*<(\?xml|!doctype|kml|gpx|html|table)",
    "an LWA station file (SSMIF)": r"(?m)^STD_L[XYZ]\[",
}
# A wire, and then the end of the geometry with two fields at most, or with only zeros after them.
_NEC_WIRE = r"(?i)(?:\A|[\r\n]) *G(?:[WH](?:[ \t,]+[^\s,]+){9}|A(?:[ \t,]+[^\s,]+){6})"
_NEC_END = r"(?i)[\r\n] *GE(?:[ \t,]+-?[01])?[-+.0E \t,]*(?:['!\r\n]|\Z)"


def detect_encoding(block: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The codec of a file that starts with `block`, and a notice if it is only a guess.

    The codec swallows a byte-order mark. `encoding` is the user's choice, for a file without one.
    """
    for start, kind in _NOT_TEXT.items():
        if block.startswith(start):
            raise ValueError(f"the file is {kind}, not a text table; save it as CSV")
    for mark, codec in _MARKS:
        if block.startswith(mark):
            return codec, None
    if encoding is not None:
        try:
            "".encode(encoding)
        except LookupError:
            raise ValueError(
                f"there is no encoding {encoding!r}; give one such as utf-8, cp1252 or cp1251"
            ) from None
        return encoding, None
    if b"\0" in block.rstrip(b"\0"):
        return _wide_encoding(block), None
    if _decodes(block, "utf-8") or _is_damaged_utf8(block):
        return "utf-8", None
    codec = _code_page(block)
    return (
        codec,
        f"the text is not UTF-8 and was read as {codec}; if it looks wrong, give --encoding",
    )


def require_table(start: str) -> None:
    """Refuse, by its name, a known format of text that is not a table."""
    if re.search(_NEC_WIRE, start[:20_000]) and re.search(_NEC_END, start):
        raise ValueError(
            "the file is a NEC deck, not a table; give it to `hedjax solve` or hedjax.read_nec"
        )
    for kind, pattern in _NOT_TABLES.items():
        if re.search(pattern, start[:20_000]):
            raise ValueError(f"the file is {kind}, not a table; save it as CSV")


def split_lines(text: str) -> list[str]:
    """The lines with their ends, so that a line break inside a quoted cell passes unchanged."""
    return re.findall("[^\r\n]*(?:\r\r\n|\r\n|\r|\n)", text)


def _decodes(block: bytes, codec: str) -> bool:
    try:
        codecs.getincrementaldecoder(codec)().decode(block)  # the block may end inside a character
    except UnicodeDecodeError:
        return False
    return True


def _is_damaged_utf8(block: bytes) -> bool:
    """A code page would hide a stray byte, and garble every sound character to do it."""
    text = block.decode("utf-8", "replace")
    bad = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - bad > 2 * bad


def _wide_encoding(block: bytes) -> str:
    """Digits in UTF-16 and UTF-32 have zero bytes in fixed places."""
    for codec in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if _ascii_share(block, codec) > 0.5:
            return codec
    if _ascii_share(block, "utf-8") > 0.7:
        line = len(split_lines(block[: block.index(0)].decode("latin-1") + "\n"))
        raise ValueError(f"line {line} has a zero byte, so the file may be damaged; remove it")
    raise ValueError("the file is binary, not a text table; save it as CSV")


def _ascii_share(block: bytes, codec: str) -> float:
    text = block[:4096].decode(codec, "replace")
    return sum(" " <= mark <= "~" or mark in "\t\r\n" for mark in text) / len(text)


def _code_page(block: bytes) -> str:
    # Lone accents among ASCII are too little for statistics, and mostly Western European.
    if not re.search(rb"[\x80-\xff]{3}", block) and _decodes(block, "cp1252"):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(
        re.findall(rb"[A-Za-z]{0,30}[\x80-\xff][@-\xff]{0,99}", block[: 1 << 20])[:2000]
    )
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best and _decodes(block, best.encoding) else "latin-1"
