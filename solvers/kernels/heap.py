"""A binary min-heap in two arrays. The caller keeps its size, and makes the arrays long enough for every push."""

from flowdsl.network.graph import Floats, Ints
from flowdsl.solvers.kernels.jit import kernel


@kernel(inline=True, allocates=False)
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    """Add an item, and return the new size."""
    hole = size
    while hole > 0:
        parent = (hole - 1) >> 1
        if keys[parent] <= key:
            break
        keys[hole], items[hole] = keys[parent], items[parent]
        hole = parent
    keys[hole], items[hole] = key, item
    return size + 1


@kernel(inline=True, allocates=False)
def pop(keys: Floats, items: Ints, size: int) -> tuple[float, int, int]:
    """Remove the item with the least key from a heap that is not empty. Return its key, itself and the new size."""
    least, first = keys[0], items[0]
    size -= 1
    key, item = keys[size], items[size]
    hole, child = 0, 1
    while child < size:
        child += keys[child + 1] < keys[child]  # the slot at `size` still holds `key`, so it is safe to read
        if key <= keys[child]:
            break
        keys[hole], items[hole] = keys[child], items[child]
        hole, child = child, 2 * child + 1
    keys[hole], items[hole] = key, item
    return least, first, size
