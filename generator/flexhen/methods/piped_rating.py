"""The program that rates a piped plant in each period, from the way in which it runs."""

from collections.abc import Iterator, Mapping

from flexhen.algebra.expressions import Program
from flexhen.methods.as_built import AsBuilt
from flexhen.model.piped import DutyLimit, Inlet, PipedData, PipedModel, PipedStream, PipedUnit
from flexhen.network.floating import settled_period
from flexhen.network.layout import Layout, gain, slope
from flexhen.network.rows import rule_rows
from flexhen.network.steady_state import SteadyState
from flexhen.problem.network import Operation, Unit
from flexhen.problem.sides import Stream
from flexhen.problem.tariffs import in_heat, in_money, rate_of

_AMPLE = 1e3  # times a stream's duty, in place of a range with no end
_ROUNDING = 1e-6  # of a scaled rule


def rating_programs(built: AsBuilt, tags: Mapping[Unit, str]) -> Iterator[Program]:
    """Yield the linear program of each period, whose optimum is the plant at its best."""
    for layout, operation in zip(built.best.layouts(built.case), built.best.operations):
        held = operation if operation.fractions is not None else layout.held()
        run = SteadyState(Layout(layout.case, built.network.operated(held))).run(start=held.duties)
        network = built.network.operated(Operation(run.duties, held.fractions))
        period = settled_period(layout.case, run.duties, {})
        yield _program(SteadyState(Layout(period, network)), run.missed, tags)


def _program(plant: SteadyState, missed: Mapping[str, float], tags: Mapping[Unit, str]) -> Program:
    layout, case = plant.layout, plant.case
    duties, is_priced = layout.network.duties, all(x.price is not None for x in case.utilities)
    tariff, units = in_money if is_priced else in_heat, {}
    for unit, (base, *slopes) in plant.tangents(duties).items():
        hot, cold = (
            Inlet(end.side, end.base, {tags[x]: y for x, y in end.upstream.items()}, rate)
            for end, rate in zip(layout.ends[unit][::2], slopes)
        )
        price = rate_of(case, tariff, unit)
        units[tags[unit]] = PipedUnit((hot, cold), base, layout.network[unit].has_bypass, price)
    what = "the yearly cost of the utilities" if is_priced else f"their sum in {case.duty_unit}"
    notes = [
        f"The objective is {what}{case.when}. Splits stay as they are, and inlets are nominal."
    ]
    notes += [
        f"{name} misses its target by {case.amount_of_heat(heat)}, so here it ends where it does."
        for name, heat in missed.items()
    ]
    limits = []
    for row in rule_rows(layout, at_nominal=True):
        value = sum(rate * duties[unit] for unit, rate in row.terms.items()) / case.heat_scale
        if row.low - _ROUNDING <= value <= row.high + _ROUNDING:
            ends = row.low * case.heat_scale, row.high * case.heat_scale
            limits.append(
                DutyLimit(
                    row.meaning.removesuffix(" reaches its limit"),
                    {tags[x]: y for x, y in row.terms.items()},
                    *ends,
                )
            )
        else:
            notes.append(f"A rule is left out, since {row.fault}.")
    streams = {x.name: _stream(plant, x, tags) for x in case.streams}
    premiums = {main: tariff(case, main).sold for main in case.exporting}
    fidelity = ["This model is exact."]
    if (
        not all(
            layout.is_plain(x) and layout.network[x].area for x in duties if case.kind(x) == "match"
        )
        or case.curved
    ):
        fidelity = [
            "This model is exact, given what is fixed.",
            "Fixed: each full load is linear about the way that the plant runs. On a curve, t_in "
            "is the temperature that the stream would have if it were straight.",
        ]
    model = PipedModel(PipedData(units, streams, limits, premiums))
    return model.program(case.title, notes, fidelity)


def _stream(plant: SteadyState, stream: Stream, tags: Mapping[Unit, str]) -> PipedStream:
    """Return a stream's data. One that follows is supplied where it enters as the plant runs."""
    network = plant.layout.network
    heat = sum(network.duties[unit] for unit in network.units_on(stream.name))
    duty = min(max(stream.duty, heat), heat + stream.spare)  # less any miss, however small
    own = PipedStream(duty, gain(stream), min(stream.spare, _AMPLE * duty), {}, {}, 0.0)
    if stream.follows is None:
        return own
    leader = plant.case.stream[stream.follows]
    rate = plant.follower_slope(stream, network.duties, {})
    ahead = network.units_on(leader.name)
    return own._replace(
        on_leader={leader.name: rate},
        on_duties={tags[unit]: rate * slope(leader) for unit in ahead},
        base=-rate * slope(leader) * sum(network.duties[unit] for unit in ahead),
    )
