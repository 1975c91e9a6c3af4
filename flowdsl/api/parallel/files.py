"""Files that are sent to another process."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from pathlib import Path

from flowdsl.examples import located
from flowdsl.io.provenance import ReadOptions
from flowdsl.io.text.disk import load_bytes


@dataclass(frozen=True)
class Files:
    """The files of one network. Their `contents` travel with them, since a worker may be on another machine."""

    paths: tuple[str, ...]
    read_options: ReadOptions = field(default_factory=ReadOptions)
    contents: tuple[bytes, ...] = ()

    def loaded(self) -> Files:
        paths = [Path(located(path)).expanduser().absolute() for path in self.paths]
        try:
            return replace(self, paths=tuple(map(str, paths)), contents=tuple(path.read_bytes() for path in paths))
        except OSError as error:
            load_bytes(error.filename)  # which words the cause
            raise

    def here(self, folder: Path) -> list[str]:
        """Paths on this machine. A file that is not in its place is written to `folder`."""
        paths = []
        for i, (path, content) in enumerate(zip(map(Path, self.paths), self.contents, strict=True)):
            if not (os.path.isfile(path) and os.access(path, os.R_OK) and path.read_bytes() == content):
                path = folder / str(i) / path.name
                path.parent.mkdir()
                path.write_bytes(content)
            paths.append(str(path))
        return paths
