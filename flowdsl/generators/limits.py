"""How large a generated network may be. A slip of a few digits should get an error, not fill the memory."""

from flowdsl._util.errors import InputError

MOST = 2_000_000  # of nodes, of arcs, and of demands


def check_sizes(generator: str, most: int = MOST, **counts: int) -> None:
    for what, count in counts.items():
        if count > most:
            raise InputError(f"{generator} allows at most {most:,} {what}, not {count:,}. Ask for fewer.")
