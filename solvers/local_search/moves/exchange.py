"""Exchange up to four demands between two arcs, so that almost exactly the wanted load passes from one to the other.

Across a saturated cut no demand can move alone, since each is larger than the room anywhere else. But a few going one
way and a few coming back can differ by just the excess. Finding them is a subset-sum problem, solved here by meeting
in the middle: each pair of demands is filed under the load that it transfers, and looks up the pair that completes it.
"""

import math

from flowdsl.solvers.kernels.jit import kernel
from flowdsl.solvers.local_search.moves.insertion import find_path
from flowdsl.solvers.local_search.moves.variables import accepts, allowance
from flowdsl.solvers.local_search.parameters import OFFERS, PAIRS
from flowdsl.solvers.local_search.routes import insert, next_user, remove
from flowdsl.solvers.local_search.state import State


@kernel(inline=True, allocates=False)
def kink(state: State, a: int, upward: bool) -> tuple[float, float]:
    """The nearest load at which the arc gets dearer, and by how much for each unit.

    That is its ceiling, unless a breakpoint of its table comes first, looking up or down from the load before the move.
    """
    arc, pieces = state.resources[a], state.pieces
    load = arc.saved_load if arc.touched else arc.load
    level, step = arc.ceiling, arc.weight
    if not state.control.packing and load <= arc.ceiling:
        for piece in range(arc.first_piece + 1, arc.last_piece + 1):
            start, steeper = pieces[piece].start, pieces[piece].slope - pieces[piece - 1].slope
            if steeper > 0 and (load <= start < level if upward else start < load):
                level, step = start, steeper
    return level, step


@kernel(inline=True, allocates=False)
def _via(state: State, k: int, a: int, noise: float) -> float:
    """A lower bound on what demand k pays on its way to and from arc a."""
    control, demand, arc = state.control, state.demands[k], state.resources[a]
    per_hop, rate = control.hop_price * demand.amount + noise, 0.0 if control.packing else demand.amount
    least = math.inf
    for backward in range(1 + arc.undirected):
        tail, head = (arc.head, arc.tail) if backward else (arc.tail, arc.head)
        before, after = (
            state.estimates[state.nodes[tail].estimates, demand.source],
            state.estimates[demand.estimates, head],
        )
        least = min(least, per_hop * (before.hops + after.hops) + rate * (before.length + after.length))
    return least


@kernel(allocates=False)
def _offer(state: State, a: int, other: int, sign: float, noise: float, count: int) -> int:
    """Add to the `count` offers some demands of arc a that could reach the other arc, and return the new count."""
    arc = state.resources[a]
    for _ in range(min(arc.users, OFFERS)):
        k, offer = next_user(arc, state.hops), state.offers[count]
        offer.demand, offer.transfer = k, sign * state.demands[k].amount
        offer.detour = _via(state, k, other, noise) - _via(state, k, a, noise)
        count += offer.detour < math.inf and not state.demands[k].moving
    return count


@kernel(allocates=False)
def _choose(state: State, a: int, b: int, count: int) -> tuple[int, int, int, int]:
    """The offers that promise the least cost on the two arcs and in detours. Position `count` stands for none."""
    offers, pairs = state.offers, state.pairs
    (level, saving), (brim, loss) = kink(state, a, False), kink(state, b, True)
    over, room = state.resources[a].load - level, brim - state.resources[b].load
    aim = min(over, room) if room > 0 else over
    width = max(1.0, abs(aim) / 4)  # pairs this close in transfer share a place, which the least detour gets
    offers[count].transfer = offers[count].detour = 0.0
    for i in range(PAIRS):
        pairs[i].one, pairs[i].other, pairs[i].transfer, pairs[i].detour = count, count, 0.0, math.inf
    pairs[0].detour = 0.0

    least, chosen = saving * max(0.0, over) + loss * max(0.0, -room), (count, count, count, count)
    for i in range(count):
        for j in range(i + 1, count + 1):
            transfer, detour = offers[i].transfer + offers[j].transfer, offers[i].detour + offers[j].detour
            match = pairs[math.floor((aim - transfer) / width + 0.5) % PAIRS]
            both = transfer + match.transfer
            cost = saving * max(0.0, over - both) + loss * max(0.0, both - room) + detour + match.detour
            if cost < least and match.one != i and match.other != i and (match.other != j or j == count):
                least, chosen = cost, (i, j, match.one, match.other)
            own = pairs[math.floor(transfer / width + 0.5) % PAIRS]
            if detour < own.detour:
                own.one, own.other, own.transfer, own.detour = i, j, transfer, detour
    return chosen


@kernel(inline=True, allocates=False)
def reinsert(state: State, slot: int, avoided: int, noise: float) -> bool:
    """Insert a removed demand on a path that keeps the move within its threshold, and say whether there is one."""
    label = find_path(state, state.moved[slot].demand, avoided, noise, allowance(state), math.inf)
    if label >= 0:
        insert(state, slot, label)
    return label >= 0


@kernel(allocates=False)
def exchange(state: State, a: int, b: int, noise: float) -> bool:
    """Add to the present move an exchange that takes load from arc a to arc b, and say whether to keep the whole.

    A demand is only kept off the arc that it leaves. It finds the room made for it, or something better, by itself.
    """
    count = _offer(state, a, b, 1.0, noise / 2, _offer(state, b, a, -1.0, noise / 2, 0))
    chosen, slot = _choose(state, a, b, count), state.control.moved
    for i in chosen:
        if i < count:
            if state.demands[state.offers[i].demand].moving:  # it uses both arcs, and was chosen on each
                return False
            remove(state, state.offers[i].demand)
    for i in chosen:
        if i < count:
            if not reinsert(state, slot, a if state.offers[i].transfer > 0 else b, noise):
                return False
            slot += 1
    return slot > 0 and accepts(state)
