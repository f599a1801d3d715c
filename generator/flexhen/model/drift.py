"""How the operating points differ: each inlet's swing, its range, and the approach to keep."""

import math

from flexhen.algebra.expressions import (
    Expr,
    Parameter,
    Ref,
    Set,
    greatest,
    least,
    scalar,
    smallest,
)
from flexhen.model.formulation import Formulation
from flexhen.model.sets import Sets
from flexhen.model.sides import Streams, Utilities


class Drift:
    def __init__(
        self, formulation: Formulation, sets: Sets, streams: Streams, whole: "Drift | None"
    ) -> None:
        """All periods drift by one delta, so each takes its limits from the `whole` plant."""
        s, n = sets.s, sets.n
        self.sign: Parameter
        self.utility_sign: Parameter
        self.sign, self.utility_sign = (
            (whole.sign, whole.utility_sign) if whole else _signs(formulation, sets)
        )
        r = self.sign
        self.swing = Parameter(
            "swing",
            "move of an inlet for each degree of flexibility",
            (s, n),
            formula=streams.rise(s).where(r(n, s) > 0) - streams.fall(s).where(r(n, s) < 0),
        )
        self.delta_min: Ref
        self.delta_max: Ref
        self.delta_min, self.delta_max = (
            (whole.delta_min, whole.delta_max) if whole else _limits(formulation, sets, streams)
        )
        moves = (self.swing(s, n) * self.delta_min, self.swing(s, n) * self.delta_max)
        self.highest = Parameter(
            "highest",
            "highest temperature of a stream",
            (s, n),
            formula=greatest(streams.target(s), streams.supply(s) + greatest(*moves)),
        )
        self.lowest = Parameter(
            "lowest",
            "lowest temperature of a stream",
            (s, n),
            formula=least(streams.target(s), streams.supply(s) + least(*moves)),
        )


def _signs(formulation: Formulation, sets: Sets) -> tuple[Parameter, Parameter]:
    """Return which streams, and which utilities, are high at each vertex."""
    n = sets.n
    signs = {
        (label, name): 1.0 if name in vertex else -1.0
        for label, vertex in zip(n.labels[1:], formulation.vertices)
        for name in formulation.case.uncertain
    }
    of_utilities = {key: signs.pop(key) for key in list(signs) if key[1] in sets.u.labels}
    text = "which {} are high (1) and low (-1)"
    return (
        Parameter("r", text.format("inlets"), (n, sets.s), signs, table=True),
        Parameter("r_utility", text.format("utilities"), (n, sets.u), of_utilities, table=True),
    )


def _limits(formulation: Formulation, sets: Sets, streams: Streams) -> tuple[Ref, Ref]:
    """The least and the greatest flexibility."""
    case, limits = formulation.case, formulation.limits
    closing = [
        smallest(side, streams.span(side) / rate(side), rate(side) > 0)
        for side, rate, moves in (
            (sets.i, streams.fall, any(x.down for x in case.hot)),
            (sets.j, streams.rise, any(x.up for x in case.cold)),
        )
        if moves
    ]
    # As a formula, the cap could round to just below a required flexibility that equals it.
    most = min(limits.flexibility_max, case.flexibility_cap)
    at_cap = math.isclose(limits.flexibility_min, most, rel_tol=1e-7)
    if closing and most == case.flexibility_cap and not (case.schedule or at_cap or case.curved):
        text = "greatest flexibility: no inlet passes its own target"
        cap = least(*closing) if len(closing) > 1 else closing[0]
        delta_max = Parameter("delta_max", text, formula=cap)()
    else:
        delta_max = scalar("delta_max", "greatest flexibility", most)
    required = min(most, limits.flexibility_min) if at_cap else limits.flexibility_min
    return scalar("delta_min", "required flexibility", required), delta_max


class LeastApproaches:
    """For each kind of unit, by its two sides and the operating point."""

    def __init__(self, vertex_dt_min: float, sets: Sets, streams: Streams, utilities: Utilities):
        at_vertex = scalar("vertex_dt_min", "least approach at a vertex", vertex_dt_min)
        i, j, hu, cu, vertex = sets.i, sets.j, sets.hu, sets.cu, sets.vertex(sets.n)

        def approach(name: str, domain: tuple[Set, Set], nominal: Expr) -> Parameter:
            formula = nominal.where(~vertex) + least(nominal, at_vertex).where(vertex)
            return Parameter(name, "least approach", (*domain, sets.n), formula=formula)

        own, its = streams.contribution, utilities.contribution
        self.match = approach("dt_match", (i, j), own(i) + own(j))
        self.cooler = approach("dt_cooler", (i, cu), own(i) + its(cu))
        self.heater = approach("dt_heater", (hu, j), its(hu) + own(j))
