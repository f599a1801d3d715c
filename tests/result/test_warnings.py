"""What a reviewer would stop at is named, and the key that a warning gives prevents it."""

import re
import tomllib

import pytest

import flexhen
from support.problems import plant, stream, utility

pytestmark = pytest.mark.usefixtures("impatient")
MATCH = {"hot": "H", "cold": "C", "stage": 1}
HEATER, COOLER = {"hot": "HU", "cold": "C"}, {"hot": "H", "cold": "CU"}


def problem_of(*streams, **more):
    utilities = [
        utility("HU", "hot", 500, h=1, price=100),
        utility("CU", "cold", 280, h=1, price=10),
    ]
    cost = {"fixed": 100, "coefficient": 100, "annual_factor": 0.1}
    return plant(list(streams), utilities) | {"cost": cost} | more


def warned(problem, words, flexibility=0, **more):
    result = flexhen.solve(
        problem, minimize="cost", flexibility=flexibility, threads=1, work_limit=0.2, **more
    )
    return [warning for warning in result.warnings if words in warning.text]


def test_a_plain_design_has_no_warning():
    assert not warned(
        problem_of(stream("H", 400, 320, 10, h=1), stream("C", 300, 380, 12, h=1)), ""
    )


def test_a_tiny_unit():
    problem = problem_of(stream("H", 400, 320, 10, h=1), stream("C", 300, 380, 10.2, h=1))
    assert [x.unit for x in warned(problem, "equipment.min_area")] == ["E2"]
    assert not warned(problem | {"equipment": {"min_area": 2}}, "It has only")


def test_a_tiny_branch():
    hot = stream("H", 400, 320, 100, h=1)
    problem = problem_of(hot, stream("C", 300, 385, 90, h=1), stream("D", 300, 385, 2, h=1))
    units = [MATCH, MATCH | {"cold": "D"}, COOLER]
    assert [x.unit for x in warned(problem, "equipment.min_fraction", structure=units)] == ["E2"]


def test_a_unit_that_is_many_times_its_nominal_size():
    problem = problem_of(stream("H", 400, 320, 10, h=1), stream("C", 300, 380, 10.1, h=1))
    found = warned(problem, "design.load_band", 10, structure=[MATCH, HEATER, COOLER])
    assert "E2" in [x.unit for x in found]


def test_a_bypass_that_takes_nearly_all_and_the_rule_that_it_offers():
    problem = problem_of(
        stream("H", 400, 320, 10, h=1, deviation=0), stream("C", 300, 310, 20, h=1)
    )
    (warning,) = warned(problem, "hard to control", 9.5, structure=[MATCH, COOLER])
    rule = re.search(r'require = "(.*?)"', warning.text)[1]
    problem["rules"] = {"in use": {"require": rule, "at": "everywhere"}}
    with pytest.raises(flexhen.InfeasibleError, match="in use"):
        warned(problem, "hard to control", 9.5, structure=[MATCH, COOLER])


def test_a_stream_that_boils_with_no_trim_and_the_pair_that_it_offers():
    boiling = {"name": "C", "supply": 340, "target": 340, "kind": "cold", "duty": 300, "h": 1}
    problem = problem_of(stream("H", 400, 320, 10, h=1), boiling)
    (warning,) = warned(problem, "C boils with no heater")
    problem["design"] |= tomllib.loads(f"required = [{re.search('{.*}', warning.text)[0]}]")
    assert not warned(problem, "boils")


def test_an_ft_near_its_limit():
    problem = problem_of(stream("H", 400, 345, 10, h=1), stream("C", 300, 355, 10, h=1))
    problem["cost"]["fixed"], problem["cost"]["exponent"] = 10_000, 0.3
    problem["equipment"] = {"type": "shell-1-2", "min_ft": 0.65}
    assert warned(problem, "Its Ft of 0.660 is near", structure=[MATCH])
    problem["equipment"]["min_ft"] = 0.75
    assert not warned(problem, "Its Ft", structure=[MATCH])
