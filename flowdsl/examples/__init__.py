"""Small invented networks that come with flowdsl."""

from dataclasses import dataclass
from pathlib import Path

from flowdsl._util.registry import Registry
from flowdsl.io import read
from flowdsl.network.network import Network

__all__ = ["load", "path"]


@dataclass(frozen=True)
class Example:
    name: str
    summary: str
    aliases: tuple[str, ...] = ()


EXAMPLES = Registry("example", Example("islands", "ten towns whose cables are too thin for the shortest paths"))


def path(name: str) -> Path:
    """The example's flowdsl-network file."""
    return Path(__file__).with_name(f"{EXAMPLES.find(name).name}.json")


def load(name: str) -> Network:
    """The example's network."""
    return read(path(name))
