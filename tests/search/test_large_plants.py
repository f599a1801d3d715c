"""Least cost on plants that are too large for one annealing chain."""

import contextlib
import itertools
import random

import numpy as np
import pytest

import flexhen
from flexhen.model.data import possible_units
from flexhen.problem.file import parse_problem
from flexhen.problem.selection import select
from flexhen.search import tuning
from flexhen.search.heuristic.annealing.encoding import Encoding
from flexhen.search.heuristic.annealing.metropolis import starting_energy
from flexhen.search.heuristic.annealing.population import Population
from flexhen.search.heuristic.annealing.regrouping import Regrouping
from flexhen.search.heuristic.annealing.stream_values import stream_values
from flexhen.search.heuristic.prices import Prices
from support.problems import ROOT, costed_problem, document, seasonal_problem
from support.rating import annual_cost, survives

pytestmark = pytest.mark.usefixtures("impatient")


def annealed(problem, moves, flexibility=0):
    case = select(parse_problem(problem, "plant"))
    population = Population(Encoding(case, possible_units(case), Prices(flexibility)), 1)
    with contextlib.closing(population.evolve(1, lambda: population.moves > moves)) as chains:
        list(chains)
    return population


def test_stream_values_are_the_duals_of_set_partitioning():
    """Half of each pair covers all three for 6, which no other mixture does."""
    members = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1], [1, 0, 0], [0, 1, 0], [0, 0, 1.0]])
    values = stream_values(members, np.array([3, 5, 4, 4, 4, 4.0]), 0.01, None)
    assert values == pytest.approx([1, 2, 3], abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_grafted_network_runs_and_keeps_every_heat_balance(seed):
    population, chance = annealed(seasonal_problem(seed, 4, 4, 4), 40_000, 1), random.Random(seed)
    encoding, network = population.encoding, population.best[0].network
    for _ in range(10):
        streams = frozenset(chance.sample(range(8), 5))
        carried_over = encoding.carried_over(chance.choice(encoding.parts(network)), streams)
        chain = encoding.chain(carried_over, None, encoding.most_stages, 0)
        assert starting_energy(chain) < np.inf
        for stream in streams:
            own = carried_over.duty[(carried_over.units["node"] == stream).any(axis=1)].sum(axis=0)
            assert own == pytest.approx(encoding.first_network.duty[stream], abs=1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_a_stream_in_the_units_of_another_keeps_every_heat_balance_and_ban(seed):
    problem = seasonal_problem(seed, 4, 4, 4)
    problem["design"]["forbidden"] = [{"hot": "H1", "cold": f"C{at}"} for at in (1, 2, 3)]
    population = annealed(problem, 40_000, 1)
    encoding, running = population.encoding, 0
    swaps = (
        encoding.replaced(part, old, new, 0.6)
        for part in population._pool.parts
        for old, new in itertools.product(part.streams, encoding.streams - part.streams)
    )
    for found in filter(None, swaps):
        running += starting_energy(encoding.chain(found, None, encoding.most_stages, 0)) < np.inf
        assert {(0, 4), (0, 5), (0, 6)}.isdisjoint(map(tuple, found.units["node"].tolist()))
        for stream in found.streams:
            own = found.duty[(found.units["node"] == stream).any(axis=1)].sum(axis=0)
            assert own == pytest.approx(encoding.first_network.duty[stream], abs=1e-6)
    assert running


@pytest.mark.exhaustive
def test_regrouping_finds_a_cheaper_network_in_as_many_moves(monkeypatch):
    problem = document(ROOT / "problems" / "cost" / "bjork-39.toml")
    monkeypatch.setattr(tuning, "MOVES_BEFORE_REGROUPING", 2000)
    regrouped = annealed(problem, 3_000_000).best[0].energy
    monkeypatch.setattr(tuning, "REGROUPING_SHARE", 0)
    assert regrouped < 0.995 * annealed(problem, 3_000_000).best[0].energy


def test_regrouping_keeps_a_required_match_together(monkeypatch):
    tried, take = [], Regrouping.take
    monkeypatch.setattr(tuning, "MOVES_BEFORE_REGROUPING", 1000)
    monkeypatch.setattr(tuning, "ADVICE_MOVES", 0)
    monkeypatch.setattr(
        Regrouping, "take", lambda self, x: (tried.append(x.streams), take(self, x))
    )
    problem = costed_problem(34, 9, 9, 4)
    problem["cost"] |= {"fixed": 30_000, "exponent": 0.7}
    problem["design"] = {"dt_min": 10, "required": [{"hot": "H1", "cold": "C1", "min_duty": 5}]}
    result = flexhen.solve(problem, minimize="cost", work_limit=0.6, threads=1)
    assert {len(streams & {0, 9}) for streams in tried} == {0, 2}
    assert sum(x.duty for x in result.exchangers if (x.hot, x.cold) == ("H1", "C1")) >= 5 - 1e-6
    assert result.annual_cost.total == pytest.approx(annual_cost(result.as_dict()), rel=1e-7)
    assert survives(result.as_dict())


def test_with_no_fixed_cost_a_large_plant_does_not_gather_units():
    problem = seasonal_problem(35, 10, 10, 5)
    problem["cost"] |= {"fixed": 0, "exponent": 1}
    assert len(annealed(problem, 400_000).best[0].network.units) < 50
