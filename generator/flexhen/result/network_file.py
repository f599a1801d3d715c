"""A result's network as a short file, which a person can edit and flexhen can size again."""

import math
from collections.abc import Sequence
from typing import Any

from flexhen.problem.schema import SHELL_1_2
from flexhen.problem.writing import network_text
from flexhen.result.record import Exchanger, Figures, Load, Record, tags


def figures_of(record: Record) -> Figures:
    """Return the figures by which a result is compared with another."""
    return Figures(
        cost=record.annual_cost.total if record.annual_cost else None,
        utility=record.utility.total,
        flexibility=record.flexibility if record.sized_for is None else record.sized_for,
        units=record.units,
    )


def _rounded_up(area: float) -> float:
    """Return an area in six digits, and no smaller."""
    step = 10.0 ** (math.floor(math.log10(area)) - 5) if area else 1.0
    return math.ceil(area / step - 1e-4) * step


def _setting(record: Record, tag: str, load: Load) -> dict[str, Any]:
    """Return a unit's place, and how it is set at one nominal point."""
    row: dict[str, Any] = {"tag": tag, "hot": load.hot, "cold": load.cold, "stage": load.stage}
    if load.in_service is False:
        row["in_service"] = False
    elif record.splits == "held" and record.routes is None:
        shares = {"hot_fraction": load.hot_fraction, "cold_fraction": load.cold_fraction}
        row |= {key: float(f"{x:.7g}") for key, x in shares.items() if x is not None and x < 1}
    return row


def _hardware(unit: Exchanger) -> dict[str, Any]:
    area = unit.area_needed
    return {
        "area": None if area is None else _rounded_up(area),
        "type": unit.type if unit.type == SHELL_1_2 or (unit.existing and area) else None,
        "shells": unit.shells if unit.type == SHELL_1_2 or (unit.shells or 1) > 1 else None,
        "u": unit.u if unit.u_stated else None,
        "u_clean": unit.u_clean,
        "bypass": unit.has_bypass,
    }


def _given(rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    return [{key: value for key, value in row.items() if value is not None} for row in rows]


def network_of(record: Record) -> dict[str, Any]:
    """Return the keys of a result's network file."""
    names = tags(record.exchangers)

    def settings(loads: Sequence[Load]) -> list[dict[str, Any]]:
        return _given([_setting(record, *pair) for pair in zip(names, loads)])

    usual = settings(record.exchangers)
    pumps = [
        {"name": x.name, "size": _rounded_up(x.size)}
        for x in record.utility.heat_pumps or ()
        if x.size
    ]
    periods = [{"name": x.name, "exchangers": settings(x.exchangers)} for x in record.periods or ()]
    (keys,) = _given([{
        "was": figures_of(record).model_dump(exclude_none=True),
        "sized_for": record.sized_for,
        "splits": record.splits,
        "exchangers": _given([x | _hardware(unit) for x, unit in zip(usual, record.exchangers)]),
        "heat_pumps": pumps or None,
        "periods": [period for period in periods if period["exchangers"] != usual] or None,
        "routes": record.routes,
    }])  # fmt: skip
    return keys


def network_file(record: Record) -> str:
    """Return the text of a result's network file."""
    remark = (
        f"A network of {record.problem}, with areas in m2. Delete, add or move units, and have it "
        "sized again with `flexhen solve --structure`. That finds new areas and fractions, "
        "and compares the outcome with `was`."
    )
    return network_text(network_of(record), remark)
