"""Hold a design against the simulation in fine steps, at points all over its envelope."""

import random

from flexhen.api.networks import read_network
from flexhen.network.layout import Layout
from flexhen.network.operator import Operator
from flexhen.problem.case import OperatingPoint
from flexhen.problem.network import Operation
from flexhen.result.record import case_of
from support.fine_steps import Plant
from support.rules import assert_kept_off_nominal
from support.sites import assert_site_holds


def points_of(period, flexibility, chance):
    """Corners, and points inside."""
    corners = list(period.vertices())
    for vertex in chance.sample(corners, min(len(corners), 24)):
        point = period.point(vertex, flexibility).scaled(1 - 1e-5)
        yield point
        shifts = {
            name: shift * chance.choice([1, chance.random()])
            for name, shift in point.shifts.items()
        }
        flows = {name: chance.uniform(*ends) for name, ends in period.flowing.items()}
        yield OperatingPoint(shifts, flows)


def assert_it_holds(result):
    """flexhen sets the bypasses for each point, and the simulation says whether they do.

    Returns the greatest share of its area that each unit needed.
    """
    found, case = result.as_dict(), case_of(result)
    file, equipment = read_network(result, case), case.equipment
    used = [0.0] * result.units
    for period, record in zip(case.periods, found.get("periods") or [None]):
        plant, setting = Plant(found, record), file.setting_in(period)
        network = file.network.operated(Operation(setting.duties, setting.fractions))
        operator = Operator(Layout(period, network))
        for point in (None, *points_of(period, result.sized_for, random.Random(0))):
            chosen = setting.duties if point is None else operator.run(point)
            assert chosen is not None, point
            duties = [chosen.get(x.unit, 0.0) for x in result.exchangers]
            state = duties, point.shifts if point else {}, point.flows if point else {}
            assert list(plant.off_target(*state)) == []
            assert_kept_off_nominal(result, duties)
            assert_site_holds(result, duties)
            for at, unit in (x for x in enumerate(result.exchangers) if x[1].unit in chosen):
                area, closest, ft = plant.unit(at, *state)
                least = period.approach(unit.hot, unit.cold)
                assert closest > (min(least, case.vertex_dt_min) if point else least) - 1e-3
                assert point or unit.existing or ft > equipment.min_ft - 1e-4
                if unit.area_needed and closest > 0.05:  # finer steps would be needed below that
                    used[at] = max(used[at], area / unit.area_needed)
    assert max(used) < 1.002
    for unit in (x for x in result.exchangers if x.area_needed is not None and not x.existing):
        assert unit.area_needed >= equipment.min_area
        assert unit.area_needed / unit.shells <= (equipment.max_area or 1e9) * (1 + 1e-6)
        shares = [
            x for x in (unit.hot_fraction, unit.cold_fraction) if x and unit.in_service is not False
        ]
        assert min(shares, default=1) >= equipment.min_fraction - 1e-6
    return used
