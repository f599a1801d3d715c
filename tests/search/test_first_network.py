"""The simple network that a search begins with, where a better one may come too late."""

import itertools
import random

import pytest

import flexhen
from flexhen.search import cost_goals
from flexhen.search.anneal_and_size import CostSearch
from support.mixed import FEATURES, mixed_plant
from support.problems import ROOT, seeds
from support.rating import survives

pytestmark = pytest.mark.usefixtures("impatient")
COST = ROOT / "problems" / "examples" / "cost.toml"
PAIRS = list(itertools.combinations(FEATURES[:5], 2))
random.Random(0).shuffle(PAIRS)


@pytest.fixture(autouse=True)
def not_compiled(monkeypatch):
    monkeypatch.setattr(cost_goals, "is_compiled", lambda: False)


@seeds(2, 18)
def test_with_no_later_network_it_is_the_result_and_says_so(seed, monkeypatch):
    monkeypatch.setattr(CostSearch, "anneal", lambda *_: False)
    problem, job = mixed_plant(900 + seed, PAIRS[seed % len(PAIRS)])
    result = flexhen.solve(problem, minimize="cost", flexibility=job["flexibility"], threads=1)
    matched = [side for x in result.exchangers if x.stage for side in (x.hot, x.cold)]
    assert len(matched) == len({*matched}) > 0
    assert result.sized_for == pytest.approx(job["flexibility"])
    assert result.status == "optimal" or any("the simple one" in x for x in result.notices)


def test_it_is_shown_and_saved_at_once_and_a_better_one_takes_its_place(monkeypatch):
    anneal, saved, shown = CostSearch.anneal, [], []

    def looking_first(*arguments):
        saved.extend(flexhen.load_results("run"))
        return anneal(*arguments)

    monkeypatch.setattr(CostSearch, "anneal", looking_first)
    result = flexhen.solve(COST, minimize="cost", flexibility=5, out="run", progress=shown.append)
    assert (shown[0].at_once, shown[0].cost) == (True, pytest.approx(saved[0].annual_cost.total))
    assert saved[0].proof == "proven"
    assert survives(saved[0].as_dict())
    assert result.annual_cost.total < 0.9 * saved[0].annual_cost.total
    assert not any("the simple one" in x for x in result.notices)
