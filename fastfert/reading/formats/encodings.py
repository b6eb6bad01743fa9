"""Text in any encoding, as a UTF-8 file."""

import codecs
import contextlib
import re
import shutil
from pathlib import Path

from ...errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A code page is known by the words for ages, years and births that appear when it is the right one.
_TELLTALES = {
    "cp932": "歳|年齢|出生",
    "euc_jp": "歳|年齢|出生",
    "cp949": r"\d ?세|연령|출산|출생",
    "gb18030": "岁|年龄|生育",
    "cp950": "歲|年齡|生育",
    "cp1251": r"(?i)\b(лет|года?|возраст\w*|років|вік)\b",
}


def as_utf8(path: Path, encoding: str | None, scratch: Path, notices: list[str]) -> Path:
    with open(path, "rb") as file:
        head = file.read(65_536)
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), encoding)
    if encoding is None and b"\0" in head:
        encoding = _byte_order(head)
    if encoding is None and _decodes(path, "utf-8"):
        has_bare_returns = head.count(b"\r") > head.count(b"\n") + 1
        return _converted(path, scratch, "utf-8") if has_bare_returns else path
    if encoding is None and (encoding := _code_page(head)):
        notices.append(f"The text is read as {encoding}. If names look wrong, give --encoding.")
    elif encoding in (None, "utf-8-sig") and (strays := _stray_bytes(path, marked=encoding is not None)):
        notices.append(f"The text is UTF-8 but for {strays:,} stray bytes, which are read as cp1252.")
        return _converted(path, scratch, "utf-8-sig", errors="fastfert-stray")
    elif encoding is None:
        encoding = "cp1252" if _decodes(path, "cp1252") else "latin-1"
        notices.append(
            f"The text is not UTF-8 and is read as {encoding}. If names look wrong, give --encoding."
        )
    return _converted(path, scratch, encoding)


def _byte_order(head: bytes) -> str:
    """Of UTF-16 without a mark, in which every other byte is mostly zero."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) < len(head) / 5 or 10 * min(even, odd) > max(even, odd):
        raise InputError(
            "This is neither text nor a format that fastfert reads. Save it as CSV, xlsx or Parquet."
        )
    return "utf-16-le" if odd > even else "utf-16-be"


def _converted(path: Path, scratch: Path, encoding: str, errors: str = "strict") -> Path:
    try:
        with (
            open(path, encoding=encoding, errors=errors) as source,
            open(scratch, "w", encoding="utf-8", newline="") as target,
        ):
            shutil.copyfileobj(source, target)
    except (LookupError, UnicodeError) as error:
        raise InputError(
            f"The text cannot be read as {encoding} ({error}). Give the right --encoding."
        ) from None
    return scratch


def _code_page(head: bytes) -> str | None:
    """As a PC-Axis file declares it, or as telltale words show it."""
    if declared := re.search(rb'(?m)^CODEPAGE="((?!utf)[-\w]+)"', head, re.IGNORECASE):
        return declared[1].decode()
    for name, telltales in _TELLTALES.items():
        with contextlib.suppress(UnicodeError):
            if re.search(telltales, codecs.getincrementaldecoder(name)().decode(head)):
                return name
    return None


def _stray_bytes(path: Path, marked: bool) -> int:
    """How many bytes are not UTF-8; none if they outnumber the letters that are, as in a code page."""
    strays = letters = 0
    with open(path, encoding="utf-8", errors="replace", newline="") as file:
        while text := file.read(1 << 22):
            strays += text.count("\ufffd")
            letters += len(text) - len(text.encode("ascii", "ignore"))
    return strays if marked or 2 * strays <= letters else 0


def _as_code_page(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("fastfert-stray", _as_code_page)


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with open(path, encoding=encoding, newline="") as file:
            while file.read(1 << 22):
                pass
    except UnicodeError:
        return False
    return True
