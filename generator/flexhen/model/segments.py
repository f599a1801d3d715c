"""The data of curves that bend. A place on one is the heat passed there, at the usual flow."""

import itertools

from flexhen.algebra.expressions import Expr, Labels, Parameter, Set, Subset, greatest, least, total
from flexhen.model.sets import Sets
from flexhen.problem.case import Case
from flexhen.problem.sides import Stream

_OPEN = 1000  # times a stream's duty: how far its outer segments go on


class Segments:
    """One period's. A straight stream has a single one."""

    def __init__(self, case: Case, sets: Sets) -> None:
        s, g, scale, self._sets = sets.s, sets.g, case.heat_scale, sets
        rows: dict[Labels, tuple[float, ...]] = {}
        for stream in case.streams:
            segments, far = stream.whole_curve, _OPEN * stream.duty
            ahead = sum(x.duty for x in segments) - stream.duty
            ahead *= ahead > 1e-12 * stream.duty
            starts = itertools.accumulate((x.duty for x in segments), initial=-ahead)
            more, overshoot = stream.most_extra(case.flexibility_cap), _overshoot(case, stream)
            for label, start, x in zip(g.labels, starts, segments):
                first, last = x is segments[0], x is segments[-1]
                beyond = overshoot if last else 0.0
                heats: tuple[float, ...] = (start, x.duty, -more * first, x.duty + beyond)
                heats += (-far * first, far if last else x.duty, x.h or 0.0)
                rows[stream.name, label] = (
                    x.supply, stream.way * x.glide * scale, *(y / scale for y in heats)
                )  # fmt: skip
        texts = {
            "from": "temperature at which a segment starts",
            "slope": "its change of temperature for each unit of heat",
            "start": "heat that is passed from the supply to there",
            "duty": "its own heat",
            "least": "least heat in it: below 0 where an inlet drifts away",
            "most": "most heat in it: a branch may go past the target",
            "low": "least heat in it, for a curve that goes on at both ends",
            "high": "and the most",
            "h": "its film coefficient",
        }
        (
            self.temperature, self.slope, self.start, self.duty,
            self.least, self.most, self.low, self.high, self.h,
        ) = (
            Parameter(f"seg_{name}", text, (s, g), {k: x[at] for k, x in rows.items() if x[at]})
            for at, (name, text) in enumerate(texts.items())
        )  # fmt: skip
        bent = [stream for stream in case.streams if stream.curve]
        self.bent = Subset("bent", "streams whose curve bends", (s,), [(x.name,) for x in bent])
        self.has = Subset("segment", "the segments of a stream", (s, g), list(rows))
        ends = [(x.name, label) for x in bent for label in g.labels[: len(x.whole_curve) - 1]]
        self.bend = Subset("bend", "those that end in a bend", (s, g), ends)
        self.first = Subset("first_segment", "the one that a utility has", (g,), [(g.labels[0],)])
        cap = case.flexibility_cap
        self.extra, self.near = (
            Parameter(name, text, (s,), values)
            for name, text, values in (
                (
                    "extra",
                    "most heat that drift adds",
                    {(x.name,): x.most_extra(cap) / scale for x in bent},
                ),
                ("near", "temperature to reach at least", {(x.name,): x.near for x in bent}),
            )
        )

    def either(self, stream: Set, bent: Expr, straight: Expr) -> Expr:
        return bent.where(self.bent(stream)) + straight.where(~self.bent(stream))

    def at(self, s: Set, heat: Expr) -> Expr:
        """A stream's temperature at a place. It has min and max, so it is for a start."""
        g = self._sets.g3
        within = least(self.high(s, g), greatest(self.low(s, g), heat - self.start(s, g)))
        return self.temperature(s, g.labels[0]) + total(
            g, self.slope(s, g) * within, self.has(s, g)
        )

    def heat_to(self, s: Set, temperature: Expr, hot: bool) -> Expr:
        """The farthest place at which a stream has not passed a temperature."""
        g = self._sets.g3
        beyond, slope = temperature - self.temperature(s, g), self.slope(s, g)
        sloping = least(self.high(s, g), greatest(self.low(s, g), beyond / slope))
        level = self.duty(s, g).where(beyond <= 0 if hot else beyond >= 0)
        within = sloping.where(~slope.equals(0)) + level.where(slope.equals(0))
        return self.start(s, g.labels[0]) + total(g, within, self.has(s, g))


def _overshoot(case: Case, stream: Stream) -> float:
    """Return the most heat that a branch can pass beyond its target: up to the farthest inlet."""
    glide, cap = stream.whole_curve[-1].glide, case.flexibility_cap
    if stream.latent or not glide:
        return 0.0
    if stream.hot:
        inlets = [x.supply - cap * x.down for x in case.cold]
        inlets += [x.cold_end - cap * x.down for x in case.utilities]
    else:
        inlets = [x.supply + cap * x.up for x in case.hot]
        inlets += [x.hot_end + cap * x.up for x in case.utilities]
    return max([0.0, *(stream.way * (inlet - stream.target) for inlet in inlets)]) / glide
