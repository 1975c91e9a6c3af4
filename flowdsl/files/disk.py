"""The one place where bytes on disk become text, and text becomes bytes on disk."""

import codecs
import gzip
import io
import os
import re
import shutil
import tempfile
import unicodedata
import uuid
import zlib
from collections.abc import Sequence
from pathlib import Path

from flowdsl.errors import InputError, suggestion
from flowdsl.files import code_pages
from flowdsl.files.limits import check_bytes
from flowdsl.files.text import TextFile, warn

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
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']((?!utf)[\w-]+)""", re.IGNORECASE)


def load_text(path: FilePath, encoding: str | None = None) -> TextFile:
    """Read a file, gzipped or not. `encoding` applies unless the file marks its own."""
    return as_text(*load_bytes(path), encoding)


def load_bytes(path: FilePath) -> tuple[Path, bytes]:
    """The path, and what the file holds once it is gunzipped."""
    file = as_path(path)
    return file, _gunzip(_read_bytes(file), file)


def as_text(file: Path, data: bytes, encoding: str | None = None) -> TextFile:
    """The same text however it was saved: `\\n` ends each line, and an accent is one character with its letter."""
    for start, kind in _ARCHIVES.items():
        if data.startswith(start):
            raise InputError(f"{file}: this is a {kind} archive. Unpack it first; only gzip is read directly.")
    if data.startswith(_OLD_WORKBOOK):
        raise InputError(f"{file}: this is an old or encrypted Office file. Save it as xlsx, with no password.")
    text = _decode(data, encoding, file)
    text = text.removeprefix("\ufeff").removesuffix("\x1a")  # Ctrl-Z ends a file saved by DOS tools
    if "\r" in text:
        text = re.sub(r"\r\r?\n|\r", "\n", text)
    if control := _CONTROL_CHARACTER.search(text):
        _refuse_binary(text, file)
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{file}, line {line}: the text holds the control character {control[0]!r}. Remove it.")
    text = _without_fence(text)
    if not text.strip():
        raise InputError(f"{file}: the file is empty")
    return TextFile(file, unicodedata.normalize("NFC", text))


def suffix_of(path: FilePath) -> str:
    """The suffix that names the format, such as `.csv` of `Net.CSV.gz`."""
    return Path(as_path(path).name.lower().removesuffix(".gz")).suffix


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Write text as UTF-8, gzipped if the name ends in `.gz`. A failure leaves any earlier file as it was."""
    file = as_path(path)
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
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


def check_writable(path: FilePath, inputs: Sequence[str] = ()) -> None:
    """Refuse an output path before the work that would be lost on it."""
    try:
        cause = _obstacle(path, inputs)
    except OSError as error:
        cause = error.strerror
    except RuntimeError:
        cause = "its symbolic links form a loop"
    if cause:
        raise InputError(f"{path}: cannot write the file: {cause}")


def _obstacle(path: FilePath, inputs: Sequence[str]) -> str | None:
    file = as_path(path)
    if file.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        return "this is a directory"
    if file.exists():
        if any(os.path.exists(each) and file.samefile(each) for each in map(os.path.expanduser, inputs)):
            return "it is one of the network's files"
        if not os.access(file, os.W_OK):
            return "it is read-only"
        if not file.is_file():  # a pipe or a device is written in place
            return None
    folder = file.resolve().parent
    if not folder.is_dir():
        return f"there is no directory {folder}"
    with tempfile.TemporaryFile(dir=folder):
        return None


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


def as_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise InputError(f"expected the path of a file, not {path!r}")
    return Path(os.path.expanduser(path))


def _read_bytes(file: Path) -> bytes:
    if os.path.isdir(file):
        raise InputError(f"{file}: this is a directory, not a file")
    try:
        check_bytes(file.stat().st_size, f"{file}: the file holds")
        with file.open("rb") as stream:
            return _read_limited(stream, f"{file}: the file holds")  # a pipe has no size to ask for
    except FileNotFoundError:
        neighbours = [neighbour.name for neighbour in file.parent.glob("*")]
        raise InputError(f"{file}: there is no such file.{suggestion(file.name, neighbours)}") from None
    except OSError as error:
        raise InputError(f"{file}: cannot read the file: {error.strerror}") from None


def _read_limited(stream: io.BufferedIOBase, what: str) -> bytes:
    parts, size = [], 0
    while part := stream.read(1 << 20):
        check_bytes(size := size + len(part), what)
        parts.append(part)
    return b"".join(parts)


def _gunzip(data: bytes, file: Path) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        return _read_limited(gzip.GzipFile(fileobj=io.BytesIO(data)), f"{file}: the file unpacks to")
    except (EOFError, OSError, zlib.error) as error:
        raise InputError(f"{file}: the gzip data is truncated or damaged ({error})") from None


def _decode(data: bytes, given: str | None, file: Path) -> str:
    known = _marked_encoding(data) or given
    encoding = known or "utf-8"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        position = error.start
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{file}: {encoding!r} is not the name of a text encoding") from None
    _refuse_binary(data[:4096].decode(encoding, errors="replace"), file)
    if not known and (declared := _DECLARED.match(data)):  # second to UTF-8, since editors leave the declaration be
        return _decode(data, declared[1].decode(), file)
    if not known and (page := code_pages.evident(data)):
        warn(f"{file}: the file is not UTF-8, and is read with encoding={page!r}. If names look wrong, name another.")
        return _decode(data, page, file)
    line = len(re.findall(r"\r\n|\r|\n", data[:position].decode(encoding, errors="replace"))) + 1
    choices = "" if known else code_pages.choices(data, position)
    raise InputError(
        f"{file}, line {line}: byte {data[position]:#04x} is not valid {encoding}. "
        "Save the file as UTF-8, or name its encoding, such as encoding='cp1252'."
        + f" The word reads {choices}."
        * bool(choices)
    )


def _refuse_binary(text: str, file: Path) -> None:
    start = text[:4096]
    if len(_CONTROL_CHARACTER.findall(start)) > len(start) / 20:
        raise InputError(f"{file}: the file is binary, not text")


def _without_fence(text: str) -> str:
    """Text that was copied from Markdown with its fence. The lines keep their numbers."""
    if text.startswith("```") and text.rstrip().endswith("\n```"):
        return text[text.index("\n") :].rstrip().removesuffix("```")
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Every format starts with ASCII, so zeros in alternate bytes give away UTF-16 that has no mark.
    zeros = [byte == 0 for byte in data[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None
