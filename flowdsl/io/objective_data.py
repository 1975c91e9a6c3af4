"""Say where an objective would use a default in place of data that the arcs may hold under another name."""

from collections.abc import Iterator, Mapping

from flowdsl.blocks.offers import SINGLE, capacity_model, charges_setup
from flowdsl.io.tables.unread import Unread, columns_of, equals, joined
from flowdsl.io.text.source import warn
from flowdsl.network.network import Network

BPR_DEFAULTS = {"b": 0.15, "power": 4}
_BPR_WEIGHTS = {"toll": "toll_weight", "length": "distance_weight"}
_OF_ROADS = {"length", "toll", "speed", "free_speed", "lanes", "capacity", "cost", "delay", *BPR_DEFAULTS}


def warn_of_defaults(network: Network, objective: str, parameters: Mapping[str, object], paths: int | None) -> None:
    """Reading cannot know the objective, so what matters only to one of them is said when its model is made."""
    if objective == "design" and (left_out := joined(_of_design(network, paths))):
        warn(f"objective design: {left_out}")
    if objective not in ("bpr", "linear"):
        return
    unread = Unread("arcs", columns_of(arc.attributes for arc in network.arcs.values()))
    said = [*_of_bpr(network, unread, parameters)] if objective == "bpr" else [*_of_linear(unread)]
    if said:
        warn(f"objective {objective}: {joined(said)}")


def _of_design(network: Network, paths: int | None) -> Iterator[str]:
    settings, arcs = network.attributes, [arc.attributes for arc in network.arcs.values()]
    if not charges_setup(network) and any(arc.get("setup_cost") and "fixed_cost" not in arc for arc in arcs):
        if "FIXED_CHARGE_MODEL" in settings:
            yield f"set-up costs are left out, since FIXED_CHARGE_MODEL = {settings['FIXED_CHARGE_MODEL']}."
        else:
            yield (
                "set-up costs are left out. To charge them, give an SNDlib model file with FIXED_CHARGE_MODEL = YES, "
                "or for a table pass columns={'fixed_cost': 'setup_cost'}."
            )
    if capacity_model(network) == SINGLE and any(len(arc.get("modules") or ()) > 1 for arc in arcs):
        yield f"only the smallest module of each link is bought, since LINK_CAPACITY_MODEL = {SINGLE}."
    asked = settings.get("ROUTING_MODEL")
    if asked not in (None, {None: "CONTINUOUS", 1: "SINGLE_PATH"}.get(paths)):
        advice = {"CONTINUOUS": " To split demands, pass paths=None.", "SINGLE_PATH": " For that, pass paths=1."}
        yield f"ROUTING_MODEL = {asked} is not applied.{advice.get(str(asked), '')}"


def _of_linear(unread: Unread) -> Iterator[str]:
    if _is_used(unread, "fixed_cost"):
        yield "every arc is open, and its 'fixed_cost' is not charged."
    if _is_used(unread, "module_cost"):
        yield "no modules are bought, and an arc's 'module_cost' is not charged."
    if _is_used(unread, "toll"):
        yield "an arc's 'toll' is not charged, unless it is part of its cost."


def _of_bpr(network: Network, unread: Unread, parameters: Mapping[str, object]) -> Iterator[str]:
    arcs = network.arcs.values()
    times = {arc.cost for arc in arcs}
    if times == {0} or (times == {1} and any(arc.transit != 1 for arc in arcs)):
        yield (
            f"every free-flow time is {min(times):g}, since it is the arc's cost. "
            "If a column holds the travel times, pass columns={'cost': 'NAME'}."
        )
    others = [name for name in unread.numeric() if str(name).lower() not in _OF_ROADS]
    congested = [arc for arc in arcs if arc.cost and not equals(arc.attributes.get("b"), 0)]
    for name, default in BPR_DEFAULTS.items():
        without = sum(name not in arc.attributes for arc in congested)
        if 0 < without < len(congested):
            yield f"{without} of {len(arcs)} arcs have no {name!r}, and get {default}."
        elif without and others:
            yield unread.offer(f"every {name} is {default}", name, others)
    for name, weight in _BPR_WEIGHTS.items():
        if parameters.get(weight) and name not in unread.columns:
            yield f"no arc has a {name}, so {weight}=W has no effect. To read one, pass columns={{{name!r}: 'NAME'}}."
    if "toll_weight" not in parameters and _is_used(unread, "toll"):
        yield "tolls are not charged. Pass toll_weight=W to count them, or 0 to do without."


def _is_used(unread: Unread, name: str) -> bool:
    return not all(equals(value, 0) for value in unread.columns.get(name, ()))
