"""What a built plant gains from maintenance alone: cleaning a unit, or resetting its splits."""

from collections.abc import Sequence
from typing import NamedTuple

from flexhen.methods.as_built import AsBuilt
from flexhen.network.running_costs import Year, run_a_year
from flexhen.problem.network import Network, Operation, Unit, flows_in
from flexhen.search.piping.fractions import resplit


class Gain(NamedTuple):
    """What a change saves a year, and the streams that then miss a target and did not before."""

    heating: float
    money: float | None
    emissions: float | None
    missed: list[str]


def _gain(before: Year, after: Year) -> Gain:
    money = None if before.cost is None or after.cost is None else before.cost - after.cost
    emitted = None if before.emissions is None else before.emissions - (after.emissions or 0.0)
    missed = [name for name in after.missed if name not in before.missed]
    return Gain(before.heating - after.heating, money, emitted, missed)


def _as_today(built: AsBuilt) -> list[Operation]:
    """Return today's operations, with every split held."""
    layouts = built.today.layouts(built.case)
    return [
        x if x.fractions is not None else y.held() for x, y in zip(built.today.operations, layouts)
    ]


def cleaning_gains(built: AsBuilt) -> tuple[dict[Unit, Gain], Gain | None]:
    """Return the gain of cleaning each unit that has a clean U, best first, and of cleaning all."""
    case, network, today = built.case, built.network, _as_today(built)
    clean = {x: network[x].u_clean for x in network.areas if network[x].u_clean}
    if not clean:
        return {}, None
    before = run_a_year(case, network, today)
    fouled = {unit: u for unit, u in clean.items() if (u or 0.0) > (network[unit].u or 0.0)}

    def gain(units: Sequence[Unit]) -> Gain:
        cleaned = network.with_hardware("u", {x: fouled[x] for x in units if x in fouled})
        return _gain(before, run_a_year(case, cleaned, before.operations))

    gains = {unit: gain([unit]) for unit in clean}
    ranked = sorted(
        gains, key=lambda x: -(gains[x].heating if before.cost is None else gains[x].money or 0)
    )
    return {unit: gains[unit] for unit in ranked}, gain(list(clean))


def best_splits(built: AsBuilt) -> tuple[Network, Gain] | None:
    """Return the network with the held fractions that save most, and what they save.

    None if it has no such splits, or they are as good as any. All periods share one setting.
    """
    case, today = built.case, _as_today(built)
    network = built.network
    if network.is_stagewise or flows_in(network) is None:
        return None

    def year(own: Network) -> Year:
        return run_a_year(case, own, [Operation(x.duties, flows_in(own)) for x in today])

    before = year(network)
    best = resplit(network, lambda own: year(own).merit, case.equipment.min_fraction)
    if best is network or (after := year(best)).merit > before.merit * (1 - 1e-4):
        return None
    return best, _gain(before, after)
