"""The one place where bytes on disk become text, and text becomes bytes on disk."""

import codecs
import gzip
import os
import re
import shutil
import uuid
import zlib
from pathlib import Path

from flowdsl.errors import InputError, suggestion
from flowdsl.files.text import TextFile

FilePath = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_ARCHIVES = {b"PK\x03\x04": "zip", b"BZh9": "bzip2", b"\xfd7zXZ": "xz"}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")


def load_text(path: FilePath, encoding: str | None = None) -> TextFile:
    """Read a file, gzipped or not. `encoding` applies unless the file marks its own."""
    file = _as_path(path)
    text = _decode(_unpack(_read_bytes(file), file), encoding, file)
    text = text.removeprefix("\ufeff").removesuffix("\x1a")  # Ctrl-Z ends a file saved by DOS tools
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    if _CONTROL_CHARACTER.search(text, 0, 4096):
        raise InputError(f"{file}: the file is binary, not text")
    if not text.strip():
        raise InputError(f"{file}: the file is empty")
    return TextFile(file, text)


def write_atomically(path: FilePath, text: str) -> None:
    """Write `text` as UTF-8, gzipped if the name ends in `.gz`. A failure leaves any earlier file as it was."""
    file = _as_path(path)
    data = text.encode(errors="backslashreplace")
    if file.suffix.lower() == ".gz":
        data = gzip.compress(data, compresslevel=6, mtime=0)
    try:
        if file.exists() and not file.is_file():  # a pipe or a device, such as /dev/stdout, must not be replaced
            file.write_bytes(data)
        else:
            _replace(file.resolve(), data)
    except OSError as error:
        cause = error.strerror if os.path.isdir(file.parent) else f"there is no directory {file.parent}"
        raise InputError(f"{file}: cannot write the file: {cause}") from None


def _replace(file: Path, data: bytes) -> None:
    draft = file.with_name(f".flowdsl-{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if file.exists():
            shutil.copymode(file, draft)
        os.replace(draft, file)
    finally:
        draft.unlink(missing_ok=True)


def _as_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"expected the path of a file, not {path!r}")
    return Path(os.path.expanduser(path))


def _read_bytes(file: Path) -> bytes:
    if os.path.isdir(file):
        raise InputError(f"{file}: this is a directory, not a file")
    try:
        return file.read_bytes()
    except FileNotFoundError:
        neighbours = [neighbour.name for neighbour in file.parent.glob("*")]
        raise InputError(f"{file}: there is no such file.{suggestion(file.name, neighbours)}") from None
    except OSError as error:
        raise InputError(f"{file}: cannot read the file: {error.strerror}") from None


def _unpack(data: bytes, file: Path) -> bytes:
    for start, kind in _ARCHIVES.items():
        if data.startswith(start):
            raise InputError(f"{file}: this is a {kind} archive. Unpack it first; only gzip is read directly.")
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        return gzip.decompress(data)
    except (EOFError, OSError, zlib.error) as error:
        raise InputError(f"{file}: the gzip data is truncated or damaged ({error})") from None


def _decode(data: bytes, encoding: str | None, file: Path) -> str:
    encoding = _marked_encoding(data) or encoding or "utf-8"
    try:
        return data.decode(encoding)
    except (LookupError, TypeError):
        raise InputError(f"{file}: {encoding!r} is not the name of a text encoding") from None
    except UnicodeDecodeError as error:
        if _CONTROL_CHARACTER.search(data[:4096].decode(encoding, errors="replace")):
            raise InputError(f"{file}: the file is binary, not text") from None
        line = data[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise InputError(
            f"{file}, line {line}: byte {data[error.start]:#04x} is not valid {encoding}. "
            "Save the file as UTF-8, or name its encoding, such as encoding='cp1252'."
        ) from None


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Every format starts with ASCII, so zeros in alternate bytes give away UTF-16 that has no mark.
    zeros = [byte == 0 for byte in data[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None
