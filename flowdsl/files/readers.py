"""The table of formats, and the choice among them."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from flowdsl.collector import collector_paused
from flowdsl.errors import InputError, listing, suggestion
from flowdsl.files import network_json, planar_grid, sndlib_set, tntp
from flowdsl.files.disk import FilePath, load_text
from flowdsl.files.text import TextFile, excerpt
from flowdsl.network import Network


class Reader(NamedTuple):
    """A format. `read` takes the list of all files given, and the format's options as keyword-only arguments."""

    name: str
    recognises: Callable[[TextFile], bool]
    read: Callable[..., Network]


READERS = [
    Reader("flowdsl-network JSON", network_json.recognises, network_json.read),
    Reader("SNDlib", sndlib_set.recognises, sndlib_set.read),
    Reader("planar and grid", planar_grid.recognises, planar_grid.read),
    Reader("TNTP", tntp.recognises, tntp.read),
]


@collector_paused()
def read(*paths: FilePath, encoding: str | None = None, **options: Any) -> Network:
    """Read a network from one file, or from several that belong together.

    The format is found from the content, and any file may be gzipped. `encoding` is needed only for a legacy code
    page. Other options belong to a format, such as `links="directed"`, `"duplex"` or `"shared"` for SNDlib.
    """
    if not paths:
        raise InputError("give the path of at least one file to read")
    files = [load_text(path, encoding) for path in paths]
    reader = _reader_of(files[0])
    for file in files[1:]:
        if (other := _reader_of(file)) is not reader:
            raise file.error(f"the format is {other.name}, which cannot be combined with {reader.name}")
    parameters = inspect.signature(reader.read).parameters.values()
    offered = ["encoding", *(parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY)]
    for option in options:
        if option not in offered:
            cause = f"the {reader.name} format has no option {option!r}, only {listing(offered)}."
            raise files[0].error(cause + suggestion(option, offered))
    return reader.read(files, **options)


def _reader_of(file: TextFile) -> Reader:
    for reader in READERS:
        if reader.recognises(file):
            return reader
    start = excerpt(file.text.lstrip().partition("\n")[0], 40)
    formats = listing((reader.name for reader in READERS), most=len(READERS), quote=False, joint="; ")
    raise file.error(f"the format is not known. The file starts with {start!r}. The formats are: {formats}.")
