"""The tables of a site's steam mains and heat pumps."""

from flexhen.problem.case import Case
from flexhen.report.figures import Table, figure, grouped
from flexhen.result.record import UtilityUse


def site_tables(use: UtilityUse | None, case: Case) -> list[Table]:
    """Return a table of the mains and one of the pumps, where the site has any."""
    tables = [_mains(use, case), _pumps(use, case)] if use else []
    return [table for table in tables if table.rows]


def _title(subject: str, case: Case) -> str:
    return subject + ", as means over the periods" * bool(case.schedule)


def _mains(use: UtilityUse, case: Case) -> Table:
    headings = [f"{x} [{case.duty_unit}]" for x in ("Raised", "Used", "Bought", "Sold")]
    rows = [[x.name, *map(figure, (x.raised, x.used, x.bought, x.sold))] for x in use.mains or ()]
    return Table(_title("Steam mains", case), ["Main", *headings], rows)


def _pumps(use: UtilityUse, case: Case) -> Table:
    headings = [f"{x} [{case.duty_unit}]" for x in ("Source", "Sink", "Power", "Size")]
    headings += ["COP", "Power a year", "Capital a year", "CO₂ [t a year]"]
    rows = [
        [
            x.name,
            *map(figure, (x.source_duty, x.sink_duty, x.power, x.size)),
            figure(x.cop, 3),
            *map(grouped, (x.cost, x.capital, x.emissions)),
        ]
        for x in use.heat_pumps or ()
    ]
    return Table(_title("Heat pumps", case), ["Pump", *headings], rows)
