"""Alternative networks, side by side."""

from collections.abc import Callable, Sequence

from flexhen.problem.case import Case
from flexhen.report.decision import basis_of
from flexhen.report.figures import Table, figure, grouped
from flexhen.result.record import Record


def splits_in(record: Record) -> int:
    """Return a network's branches beyond one, added over all its splits."""
    streams = {stream.name for stream in record.source.streams}
    places = [(name, x.stage) for x in record.exchangers if x.stage for name in x.unit.sides]
    on_streams = [place for place in places if place[0] in streams]
    return len(on_streams) - len({*on_streams})


def _cost(record: Record) -> float | None:
    return record.annual_cost.total if record.annual_cost else None


def _pairs(pairs: Sequence[tuple[str, str]]) -> str:
    return "; ".join(f"{hot} to {cold}" for hot, cold in pairs) or "–"


def alternatives_table(records: Sequence[Record], case: Case) -> Table:
    """Return a column for each network, with the figures that a choice is made on."""
    first, heat = _cost(records[0]), case.duty_unit
    lines: dict[str, Callable[[Record], str]] = {
        "Cost a year": lambda x: grouped(_cost(x)),
        "More than the first": lambda x: f"{(_cost(x) or 0) / first - 1:+.1%}" if first else "–",
        "Capital a year": lambda x: grouped(x.annual_cost.capital if x.annual_cost else None),
        "Least satisfaction": lambda x: f"{x.satisfaction.min:.4f}" if x.satisfaction else "–",
        f"Heating [{heat}]": lambda x: figure(x.utility.hot),
        f"Cooling [{heat}]": lambda x: figure(x.utility.cold),
        "CO₂ [t a year]": lambda x: grouped(x.utility.emissions),
        f"Flexibility [{case.unit_of('flexibility')}]": lambda x: figure(x.flexibility, 4),
        "Area [m²]": lambda x: grouped(sum(y.area_needed or 0 for y in x.exchangers) or None),
        "Units": lambda x: str(x.units),
        "Splits": lambda x: str(splits_in(x)),
        "Bypasses": lambda x: str(sum(y.control == "bypass" for y in x.exchangers)),
        "Warnings": lambda x: str(len(x.warnings or ())),
        "Proof": lambda x: x.proof or "–",
        "Also matches": lambda x: _pairs(x.alternative.adds if x.alternative else ()),
        "Does not match": lambda x: _pairs(x.alternative.lacks if x.alternative else ()),
    }
    rows = [[name, *map(cell, records)] for name, cell in lines.items()]
    headings = ["", *(f"Network {number}" for number in range(1, len(records) + 1))]
    note = f"Yearly figures are {basis_of(case)}. Matches are set against those of the first."
    return Table(
        "Alternatives", headings, [x for x in rows if {*x[1:]} != {"–"}], len(headings), note
    )
