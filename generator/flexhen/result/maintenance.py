"""A rating's test run, its cleaning list, and the split fractions that would save most."""

from collections.abc import Mapping
from dataclasses import dataclass

from flexhen.methods.as_built import AsBuilt
from flexhen.methods.cleaning import Gain, best_splits, cleaning_gains
from flexhen.problem.network import Unit, units_along
from flexhen.result.rounding import maybe, rounded


@dataclass(frozen=True)
class ReadingUsed:
    """One temperature or duty of a test run, and what it was moved to."""

    unit: str
    of: str
    measured: float
    reconciled: float
    deviation: float  # the standard deviation that it was given
    left_out: bool  # whether it was too far out to be noise


@dataclass(frozen=True)
class Saving:
    """Heating, money and tonnes of CO₂ saved a year, and any stream that then misses its target."""

    heating: float
    money: float | None
    emissions: float | None
    missed_targets: list[str]


@dataclass(frozen=True)
class Cleaning(Saving):
    """What is saved if just this unit is cleaned."""

    unit: str
    u: float | None
    u_clean: float | None


@dataclass(frozen=True)
class SplitSetting:
    """One split: the tags in each branch, and its fractions."""

    stream: str
    branches: list[list[str]]
    today: list[float]
    best: list[float]


@dataclass(frozen=True)
class BestSplits(Saving):
    """What is saved if the splits are set so, with nothing cleaned."""

    splits: list[SplitSetting]


def _figures(gain: Gain) -> tuple[float, float | None, float | None, list[str]]:
    """Return a gain's figures. What is left of a difference by rounding is none."""
    heating, money, emissions = (None if x is None else round(x, 3) + 0.0 for x in gain[:3])
    return rounded(heating or 0.0), maybe(money), maybe(emissions), gain.missed


def readings_used(built: AsBuilt, tags: Mapping[Unit, str]) -> list[ReadingUsed]:
    """Return each reading of a test run, in the order of the units."""
    order = {unit: at for at, unit in enumerate(tags)}
    return [
        ReadingUsed(
            tags[x.unit],
            x.of,
            x.measured,
            rounded(x.reconciled),
            rounded(x.deviation),
            x.is_left_out,
        )
        for x in sorted(built.readings, key=lambda x: order[x.unit])
    ]


def cleaning_list(built: AsBuilt, tags: Mapping[Unit, str]) -> tuple[list[Cleaning], Saving | None]:
    """Return what cleaning each unit saves, best first, and what cleaning them all does."""
    each, every = cleaning_gains(built)
    network = built.network
    return [
        Cleaning(*_figures(gain), tags[unit], maybe(network[unit].u), network[unit].u_clean)
        for unit, gain in each.items()
    ], every and Saving(*_figures(every))


def best_setting(built: AsBuilt, tags: Mapping[Unit, str]) -> BestSplits | None:
    """Return the fractions that would save most, where they differ from today's."""
    if (found := best_splits(built)) is None:
        return None
    network, gain = found
    splits = [
        SplitSetting(
            name,
            [[tags[unit] for unit in units_along(branch)] for branch in today.branches],
            [*map(rounded, today.fractions or ())],
            [*map(rounded, best.fractions or ())],
        )
        for name in network.routes
        for today, best in zip(built.network.splits(name), network.splits(name))
        if today.fractions != best.fractions
    ]
    return BestSplits(*_figures(gain), splits)
