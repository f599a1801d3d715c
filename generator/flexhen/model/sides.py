"""The two kinds of side that a unit can have: process streams with their curve, and utilities."""

from flexhen.algebra.expressions import Expr, Number, Parameter, Set, least, magnitude
from flexhen.model.formulation import Formulation
from flexhen.model.segments import Segments
from flexhen.model.sets import Sets, table_columns
from flexhen.problem.case import Case, flows_at, scale_for


def price_scale(case: Case) -> float:
    """The power of 1000 that brings the dearest price between 0.02 and 20."""
    return scale_for(1000 * max((case.weight(u.name) for u in case.utilities), default=1.0))


def emissions_scale(case: Case) -> float:
    """Return the tonnes a year in one unit of the model's emissions: a power of 1000."""
    dirtiest = max((utility.emissions or 0.0 for utility in case.utilities), default=0.0)
    return scale_for(dirtiest * max(stream.duty for stream in case.streams))


class Streams:
    """One period's streams. One that is off has no data, and so no duty."""

    def __init__(self, formulation: Formulation, sets: Sets) -> None:
        case, s, self._n = formulation.case, sets.s, sets.n
        scale = case.heat_scale
        self.may_be_off = bool(sets.p.labels)
        texts = {
            "supply": "supply temperature",
            "target": "target temperature",
            "cp": "heat-capacity flow rate",
            "latent": "duty of a stream that "
            + ("has no one cp" if case.curved else "condenses or boils"),
            "rise": "rise of the inlet for each degree of flexibility",
            "fall": "fall of the inlet for each degree of flexibility",
            "dt_stream": "contribution to the least approach",
        }
        rows = {
            x.name: (
                x.supply, x.target, cp / scale, 0 if cp else x.duty / scale,
                x.up, x.down, x.contribution,
            )
            for x in case.streams
            for cp in [0.0 if x.curve else x.cp]
        }  # fmt: skip
        (
            self.supply, self.target, self.cp, self.latent, self.rise, self.fall, self.contribution
        ) = table_columns("stream", s, texts, rows)  # fmt: skip
        self.segments = Segments(case, sets) if case.curved else None
        self.span = Parameter(
            "span", "temperature change", (s,), formula=magnitude(self.supply(s) - self.target(s))
        )
        self.duty = Parameter(
            "duty", "nominal duty", (s,), formula=self.cp(s) * self.span(s) + self.latent(s)
        )
        glide = self.span(s) / self.duty(s)
        glide = glide.where(self.duty(s) > 0) if self.may_be_off else glide
        self._glide = Parameter("glide", "degrees for each unit of heat", (s,), formula=glide)
        self._flow = None
        if case.flowing:
            points = zip(sets.n.labels, [{}, *map(flows_at, formulation.vertices)])
            flows = {(n, name): own.get(name, 1.0) for n, own in points for name in s.labels}
            text = "a stream's flow, as a multiple of the usual"
            self._flow = Parameter("flow_at", text, (sets.n, s), flows, table=True)
        # A soft stream may keep all that it has, at any inlet.
        spare = {
            (x.name,): min(x.spare, x.duty + x.most_extra(case.flexibility_cap)) / scale
            for x in case.streams
            if x.leeway
        }
        self.spare = Parameter("spare", "most heat that may be left in a stream", (s,), spare)

    def at_flow(self, stream: Set, amount: Expr) -> Expr:
        """A heat, or a heat capacity, at the stream's flow at point n."""
        return amount * self._flow(self._n, stream) if self._flow else amount

    def near(self, stream: Set, way: int) -> Expr:
        """The temperature that a stream must reach at least. `way` is 1 if it is hot, or -1."""
        if not self.spare.data:
            return self.target(stream)
        leeway = least(self.span(stream), self._glide(stream) * self.spare(stream))
        near = self.target(stream) + leeway if way > 0 else self.target(stream) - leeway
        return (
            self.segments.either(stream, self.segments.near(stream), near)
            if self.segments
            else near
        )

    def straight(self, stream: Set, condition: Expr) -> Expr:
        """The condition, and that the stream's curve does not bend."""
        return condition & ~self.segments.bent(stream) if self.segments else condition

    def unlike_cp(self, stream: Set, away: Expr) -> Expr:
        """The most heat that cp does not account for, with the inlet this far from its target."""
        more = self.segments.extra(stream).where(away > 0) if self.segments else Number(0)
        return self.at_flow(stream, self.latent(stream) + more)

    def at_usual_flow(self, stream: Set, heat: Expr) -> Expr:
        return heat / self._flow(self._n, stream) if self._flow else heat

    def heat(self, stream: Set, change: Expr) -> Expr:
        """The heat that moves a stream by this many degrees, apart from any change of phase."""
        return self.at_flow(stream, self.cp(stream)) * change

    def change(self, stream: Set, heat: Expr) -> Expr:
        """The degrees by which this heat moves a stream."""
        return self.at_usual_flow(stream, self._glide(stream) * heat)


class Utilities:
    def __init__(self, case: Case, sets: Sets, whole: "Utilities | None" = None) -> None:
        """A period with utilities of its own keeps the scale of the `whole` plant's."""
        texts = {
            "hot_end": "higher of the two temperatures",
            "cold_end": "lower of the two temperatures",
            "dt_utility": "contribution to the least approach",
            "weight": "weight in the utility goal",
            "grade": "place from the coldest, which orders heaters and coolers in series",
        }
        price = whole.scale / case.heat_scale if whole else price_scale(case)
        rows = {
            x.name: (x.hot_end, x.cold_end, x.contribution, case.weight(x.name) / price, place)
            for place, x in enumerate(case.utilities, 1)
        }
        self.hot_end, self.cold_end, self.contribution, self.weight, self.grade = table_columns(
            "utility", sets.u, texts, rows
        )
        self._cooling_grade, self._lift = self.grade, None
        if case.pumps:
            lifts = {(x.name,): x.hot_end - x.cold_end for x in case.utilities if x.pump}
            self._lift = Parameter(
                "lift", "from a heat pump's source to its sink", (sets.u,), lifts
            )
            places = {(name,): 1.0 + at for name, at in case.grades(heats=False).items()}
            text = "the grade among coolers, where a heat pump has that of its source"
            self._cooling_grade = Parameter("cooling_grade", text, (sets.u,), places)
        self.scale: float = case.heat_scale * price  # of the utility goal
        moves = {(x.name,): x.up for x in case.utilities if x.uncertain}
        text = "move of a utility for each degree of flexibility"
        self.deviation = Parameter("deviation", text, (sets.u,), moves)

    def ends(self, utility: Set, heats: bool) -> tuple[Expr, Expr]:
        """Return the higher and the lower temperature in a heater, or else in a cooler."""
        high, low = self.hot_end(utility), self.cold_end(utility)
        if self._lift is None:
            return high, low
        return (high, low + self._lift(utility)) if heats else (high - self._lift(utility), low)

    def grade_as(self, heats: bool) -> Parameter:
        """Return the grade among heaters, or else among coolers."""
        return self.grade if heats else self._cooling_grade
