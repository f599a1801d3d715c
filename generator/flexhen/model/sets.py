"""The model's index sets. All periods of a plant share them."""

from collections.abc import Mapping

from flexhen.algebra.expressions import Parameter, Set, Subset
from flexhen.model.formulation import Formulation

NOMINAL = "nominal"
FIRST = "1"


class Sets:
    def __init__(self, formulation: Formulation) -> None:
        case, stages = formulation.case, formulation.case.stages
        if formulation.candidates is not None:
            stages = max([1, *(unit.stage for unit in formulation.candidates)])
        self.p = Set("p", "periods", [x.name for x in case.schedule], named_by_user=True)
        shares = {(x.name,): x.share for x in case.schedule}
        self.share = Parameter("share", "a period's share of the year", (self.p,), shares)
        locations = [str(number) for number in range(1, stages + 2)]
        self.last = locations[-1]
        self.k = Set("k", "temperature locations, from the hot end", locations)
        self.stage = Subset(
            "stage",
            "stages: each lies between k and k+1",
            (self.k,),
            [(k,) for k in locations[:-1]],
        )
        self.kk = Set("kk", self.k.text, locations, self.k, alias=True)
        self.s = Set("s", "process streams", list(case.stream), named_by_user=True)
        self.i = Set("i", "hot streams", [s.name for s in case.hot], self.s)
        self.j = Set("j", "cold streams", [s.name for s in case.cold], self.s)
        self.u = Set("u", "utilities", list(case.utility), named_by_user=True)
        self.hu = Set("hu", "hot utilities", [u.name for u in case.utilities if u.heats], self.u)
        self.cu = Set("cu", "cold utilities", [u.name for u in case.utilities if u.cools], self.u)
        self.ii, self.jj, self.hu2, self.cu2 = (
            Set(name, of.text, of.labels, of, alias=True)
            for name, of in (("ii", self.i), ("jj", self.j), ("hu2", self.hu), ("cu2", self.cu))
        )
        sellers = [(utility.name,) for utility in case.exporting]
        self.exporting = Subset("exporting", "mains that may sell steam", (self.u,), sellers)
        self.is_utility = {
            role: Subset(
                f"is_{role.name}", f"a utility as one of the {role.text}", (self.u, role),
                [(x.name, name) for x in case.utilities for name in role.labels if name in x.names],
            )
            for role in (self.hu, self.cu)
        }  # fmt: skip
        most = max(len(s.whole_curve) for period in case.periods for s in period.streams)
        self.g = Set("sg", "segments of a curve", [f"seg{number + 1}" for number in range(most)])
        self.gg, self.g3, self.g4 = (
            Set(f"sg{number}", self.g.text, self.g.labels, self.g, alias=True)
            for number in (2, 3, 4)
        )
        places = {(label,): float(place) for place, label in enumerate(self.g.labels, 1)}
        self.g_place = Parameter(
            "seg_place", "place of a segment from the inlet", (self.g,), places
        )
        corners = [f"v{number}" for number in range(1, len(formulation.vertices) + 1)]
        self.n = Set("n", "operating points", [NOMINAL, *corners])
        self.vertex = Subset("vertex", "vertices", (self.n,), [(label,) for label in corners])

    @property
    def ijkn(self) -> tuple[Set, Set, Set, Set]:
        """The indices of a match at an operating point."""
        return self.i, self.j, self.k, self.n


def table_columns(
    name: str, over: Set, texts: Mapping[str, str], rows: Mapping[str, tuple[float, ...]]
) -> list[Parameter]:
    """State one data table, and return a parameter for each of its columns."""
    item = Set(f"{name}_item", f"columns of {name}_data", list(texts))
    cells = {(row, key): cell for row in rows for key, cell in zip(texts, rows[row])}
    table = Parameter(f"{name}_data", f"the {name} table", (over, item), cells, table=True)
    return [Parameter(k, text, (over,), formula=table(over, k)) for k, text in texts.items()]
