"""Reading and writing text files, however they were saved and without ever leaving half of one."""

import codecs
import os
import re
import shutil
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from syneco.errors import ModelError, counted, printable
from syneco.model import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.-]{1,40})""")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # as Python keeps one that is not UTF-8
_FENCED = re.compile(r"(\s*)```\w*(\n.*\n)```\s*", re.DOTALL)
_ADVICE = "If letters look wrong, save it as UTF-8."


def read_text(path: Path) -> tuple[str, tuple[str, ...]]:
    """The file's text with plain line ends and spaces, and notes on anything that had to be assumed."""
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise ModelError(f"cannot be read: {error.strerror}") from None
    if len(data) > limits.FILE_BYTES:
        raise ModelError(f"the file is too large (the limit is {limits.FILE_BYTES // 10**6} MB)")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ModelError("this is a spreadsheet or an archive; save the table as CSV")
    text, notes = _decode(data)
    return plain_text(text), notes


def plain_text(text: str) -> str:
    """With plain line ends and spaces, and without a Markdown fence round it."""
    text = re.sub(r"\r*\n|\r", "\n", text.rstrip("\x00\x1a"))
    if "\x00" in text:
        raise ModelError("this is not a text file")
    if fenced := _FENCED.fullmatch(text):  # lines keep their numbers
        text = fenced[1] + fenced[2]
    text = re.sub("[\u00a0\u2007\u2009\u202f]", " ", re.sub("[\ufeff\u200b]", "", text))
    return unicodedata.normalize("NFC", text)


def _decode(data: bytes) -> tuple[str, tuple[str, ...]]:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) / 3:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding), ()
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ModelError(f"the file starts like {encoding.upper()} text but is damaged") from None
    return _decode_legacy(data)


def _decode_legacy(data: bytes) -> tuple[str, tuple[str, ...]]:
    """As an XML file declares; or as UTF-8 into which something was pasted; or as Windows-1252."""
    if declared := _DECLARED.match(data):
        with suppress(LookupError, ValueError):
            if (encoding := codecs.lookup(declared[1].decode()).name) != "iso8859-1":  # Windows says so of its own
                return data.decode(encoding), ()
    text = data.decode(errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    if sum(not letter.isascii() for letter in text) - strays < strays:
        note = f"The file is not UTF-8, so it was read as Windows-1252. {_ADVICE}"
        return data.decode("cp1252", errors="replace"), (note,)
    text = _STRAY_BYTE.sub(lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text)
    return text, (f"The file is UTF-8 but for {counted(strays, 'byte')}, read as Windows-1252. {_ADVICE}",)


def in_file(error: ModelError, source: str, notes: Iterable[str] = ()) -> ModelError:
    """The same error, with its file and line before the message. After it come the notes of `read_text`."""
    where = ", ".join(filter(None, [source, f"line {error.line}" if error.line else ""]))
    message = "".join([f"{where}: " if where else "", str(error), *(f" ({note})" for note in notes)])
    error.args = (printable(message),)
    return error


def check_destination(path: Path) -> None:
    """Raises `ModelError` if it is plain already that no file can be written there."""
    try:
        if path.is_dir():
            raise ModelError(f"cannot write {path}: it is a folder")
        if not path.parent.is_dir():
            raise ModelError(f"cannot write {path}: there is no folder {path.parent}")
    except OSError as error:
        raise ModelError(f"cannot write {path}: {error.strerror}") from None


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8", errors="replace"))


def write_bytes(path: Path, contents: bytes) -> None:
    """Write atomically: the old file stays whole until the new one is safely on disk."""
    try:
        if path.exists() and not path.is_file():  # a device or a pipe cannot be replaced
            path.write_bytes(contents)
        else:
            _replace(path.resolve(), contents)
    except OSError as error:
        raise ModelError(f"cannot write {path}: {error.strerror}") from None


def _replace(path: Path, contents: bytes) -> None:
    draft = path.with_name(f".{path.name[:100]}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
