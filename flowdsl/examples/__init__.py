"""Small invented networks that come with flowdsl."""

from dataclasses import dataclass
from pathlib import Path

from flowdsl._util.registry import Registry
from flowdsl.io.readers import read
from flowdsl.network.network import Network

__all__ = ["load", "path"]


@dataclass(frozen=True)
class Example:
    name: str
    summary: str
    aliases: tuple[str, ...] = ()


EXAMPLE = "example:"  # before a name, in place of a path
EXAMPLES = Registry("example", Example("islands", "ten towns whose cables are too thin for the shortest paths"))


def path(name: str) -> Path:
    """The example's flowdsl-network file."""
    return Path(__file__).with_name(f"{EXAMPLES.find(name).name}.json")


def load(name: str) -> Network:
    """The example's network."""
    return read(path(name))


def located(file: str) -> str | Path:
    """The path that `example:NAME` stands for. Any other is left as it is."""
    return path(file.removeprefix(EXAMPLE)) if file.startswith(EXAMPLE) else file
