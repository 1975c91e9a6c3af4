"""Random graphs on the nodes 0, 1, ..., as sets of (tail, head)."""

from random import Random

Pairs = set[tuple[int, int]]


def toric_grid(size: int) -> Pairs:
    """A square grid that wraps round, with arcs both ways between neighbours."""
    return {
        (row * size + column, (row + down) % size * size + (column + right) % size)
        for row in range(size)
        for column in range(size)
        for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0))
    }


def random_cycle(nodes: int, random: Random) -> Pairs:
    """The fewest arcs by which every node reaches every other."""
    order = random.sample(range(nodes), nodes)
    return {(order[position - 1], node) for position, node in enumerate(order)}


def sparse_strongly_connected(nodes: int, random: Random) -> Pairs:
    """Join a random node to a random node that it cannot reach, until there is none. That takes about 2n arcs."""
    pairs = set()
    reach = [1 << node for node in range(nodes)]  # as bit sets
    everything = (1 << nodes) - 1
    while unfinished := [node for node in range(nodes) if reach[node] != everything]:
        tail = random.choice(unfinished)
        head = random.choice([node for node in range(nodes) if not reach[tail] >> node & 1])
        pairs.add((tail, head))
        for node in unfinished:
            if reach[node] >> tail & 1:
                reach[node] |= reach[head]
    return pairs


def with_random_pairs(pairs: Pairs, nodes: int, total: int, random: Random) -> Pairs:
    """`pairs`, and random new pairs of distinct nodes until there are `total`."""
    pairs = set(pairs)
    while len(pairs) < total:
        tail, head = random.randrange(nodes), random.randrange(nodes)
        if tail != head:
            pairs.add((tail, head))
    return pairs
