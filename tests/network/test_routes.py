"""A network that is built by hand from routes: run at a point, and proven.

The feed splits 60 : 40. Its wider branch passes A and then B, and the other passes C.
"""

import pytest

from flexhen.network.audit import audit
from flexhen.network.heat_transfer import lmtd
from flexhen.network.layout import Layout
from flexhen.network.operator import Operator
from flexhen.network.simulation import Simulation
from flexhen.network.zones import rising_root
from flexhen.problem.case import AT_NOMINAL, flows_at
from flexhen.problem.envelope import Envelope
from flexhen.problem.network import Exchanger, Network, Operation, Split, Unit
from flexhen.search.clock import Clock
from flexhen.search.proof.prove import prove
from flexhen.search.solver import SearchSolver
from flexhen.solvers.execution.runner import FileRunner, Settings
from support.problems import case_of_problem, plant, stream, utility
from support.rating import most_duty

A, B, C = Unit("Warm", "Feed"), Unit("Hot", "Feed", number=1), Unit("Hot", "Feed", number=2)
HEATER, WARM_COOLER, HOT_COOLER = Unit("HU", "Feed"), Unit("Warm", "CU"), Unit("Hot", "CU")
AREAS = {A: 10, B: 8, C: 6, HEATER: 7.5, WARM_COOLER: 50, HOT_COOLER: 50}
ROUTES = {
    "Feed": (Split(((A, B), (C,)), (0.6, 0.4)), HEATER),
    "Warm": (A, WARM_COOLER),
    "Hot": (B, C, HOT_COOLER),
}
NETWORK = Network.of([Exchanger(unit, area=area) for unit, area in AREAS.items()], ROUTES)


def problem(**feed):
    streams = [
        stream("Feed", 300, 480, 10, h=1, **feed),
        stream("Warm", 400, 320, 8, h=1),
        stream("Hot", 500, 330, 12, h=1),
    ]
    utilities = [utility("HU", "hot", 700, h=1), utility("CU", "cold", 280, h=1)]
    return case_of_problem(plant(streams, utilities))


def wide_open(shifts=(0, 0, 0), flow=1.0):
    """By effectiveness and NTU at U = 0.5: the three duties, and the feed's mixed temperature."""
    feed, warm, hot = (usual + shift for usual, shift in zip((300, 400, 500), shifts))
    a = most_duty(0.5 * AREAS[A], 1 / 8, 1 / (6 * flow), warm - feed)
    b = most_duty(0.5 * AREAS[B], 1 / 12, 1 / (6 * flow), hot - feed - a / (6 * flow))
    c = most_duty(0.5 * AREAS[C], 1 / 12, 1 / (4 * flow), hot - b / 12 - feed)
    return [a, b, c], feed + (a + b + c) / (10 * flow)


def heater_to_spare(drift, flow=1.0):
    """With every inlet low: what the heater's area passes, less what the feed still needs."""
    _, mixed = wide_open([-drift] * 3, flow)
    return 0.5 * AREAS[HEATER] * lmtd(700 - mixed, 700 - 480) - 10 * flow * (480 - mixed)


def in_service(case):
    return NETWORK.operated(Operation(Simulation(Layout(case, NETWORK)).cheapest().duties))


@pytest.fixture
def solver(tmp_path):
    with FileRunner(Settings(), tmp_path) as runner:
        yield SearchSolver(runner, Clock())


def test_it_runs_as_effectiveness_and_ntu_say():
    case = problem()
    layout = Layout(case, in_service(case))
    duties = Operator(layout).min_utility_duties({"Feed": -3, "Warm": 2, "Hot": -1})
    assert [duties[x] for x in (A, B, C)] == pytest.approx(wide_open((-3, 2, -1))[0])
    nominal = layout.network.duties
    assert [nominal[x] for x in (A, B, C)] == pytest.approx(wide_open()[0])
    assert layout.ends[B].at(nominal, AT_NOMINAL)[2] == pytest.approx(300 + nominal[A] / 6)


def test_it_is_proven_just_as_far_as_its_heater_reaches(solver):
    case = problem()
    network, limit = in_service(case), rising_root(lambda x: -heater_to_spare(x), 0, 40)
    assert 1 < limit < 39
    within, beyond = (prove(network, Envelope.of(case, x * limit), solver) for x in (0.999, 1.001))
    assert (within.proven, beyond.proven, beyond.failing) == (True, False, [frozenset()])
    assert within.flexibility.degrees == pytest.approx(limit, rel=1e-5)
    assert audit(case, NETWORK, [Operation(network.duties)], limit) == 8


def test_it_is_proven_for_a_drifting_flow(solver):
    case = problem(flow_range=[0.9, 1.02])
    network, limit = in_service(case), rising_root(lambda x: -heater_to_spare(x, 1.02), 0, 40)
    within, beyond = (prove(network, Envelope.of(case, x * limit), solver) for x in (0.98, 1.01))
    assert (within.proven, beyond.proven) == (True, False)
    assert flows_at(beyond.failing[0]) == {"Feed": 1.02}
    assert within.areas == network.areas == AREAS


def test_a_split_within_a_split_keeps_its_shares_when_it_is_operated():
    inner = Split(((A,), (B,)), (0.25, 0.75))
    routes = ROUTES | {"Feed": (Split(((inner,), (C,), ()), (0.5, 0.3, 0.2)), HEATER)}
    case, network = problem(), Network.of(NETWORK.exchangers.values(), routes)
    layout = Layout(case, network.operated(Operation(dict.fromkeys(AREAS, 10.0))))
    held = layout.held()
    assert [held.fractions[x, "Feed"] for x in (A, B, C, HEATER)] == [0.125, 0.375, 0.3, 1]
    again = Layout(case, network.operated(held))
    for unit in AREAS:
        ends = (x.ends[unit].at(held.duties, AT_NOMINAL) for x in (layout, again))
        assert next(ends) == pytest.approx(next(ends))
    assert again.ends[B].at(held.duties, AT_NOMINAL)[3] == pytest.approx(300 + 10 / 3.75)


def test_a_route_that_cannot_be_followed_is_refused():
    with pytest.raises(ValueError, match="needs fractions"):
        Split(((A, B), (C,)))
    with pytest.raises(ValueError, match="the route of Hot"):
        Network.of(NETWORK.exchangers.values(), ROUTES | {"Hot": (B, HOT_COOLER)})
