"""A rating under a time limit gives what it has finished, and nothing that was cut short."""

import logging

import pytest

import flexhen
from flexhen.api import ratings
from flexhen.search import tuning
from flexhen.search.clock import Clock, OutOfTime
from support.problems import FIXTURES, ROOT

EXAMPLES = ROOT / "problems" / "examples"
PLANT = EXAMPLES / "retrofit.toml", EXAMPLES / "retrofit.network"


@pytest.fixture(scope="module")
def whole():
    return flexhen.flex(*PLANT, flexibility=20)


def out_of_time(*_):
    raise OutOfTime


def test_a_limit_that_is_not_reached_changes_nothing(whole):
    assert flexhen.flex(*PLANT, flexibility=20, time_limit=600).as_dict() == whole.as_dict()


def test_with_no_time_for_a_proof_it_is_the_nominal_point_and_no_flexibility(
    whole, monkeypatch, cli, tmp_path
):
    monkeypatch.setattr(ratings, "rate", out_of_time)
    found = cli("flex", *PLANT, "--time-limit", 600, "--json").json
    assert (found["flexibility"], found["flexibility_index"], found["proof"]) == (
        None,
        None,
        "none",
    )
    assert found["utility"]["hot"] == whole.utility.hot
    assert "leaves out its flexibility;" in found["notices"][-1]
    assert "not known, since time ran out" in cli("flex", *PLANT, "--time-limit", 600).stdout
    for name in ("page.html", "grid.svg", "units.csv", "book.xlsx"):
        cli("report", PLANT[1], "--problem", PLANT[0], "-o", name, "--time-limit", 600)
    assert "not known, since time ran out" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_the_steps_before_the_one_that_is_cut_short_are_kept(whole, monkeypatch):
    monkeypatch.setattr(ratings, "areas_to_reach", out_of_time)
    found = flexhen.flex(*PLANT, flexibility=20, time_limit=600)
    assert whole.undersized and not found.undersized
    assert found.flexibility_with_areas == whole.flexibility_with_areas
    assert found.flexibility_index == whole.flexibility_index
    assert "leaves out the areas that it lacks." in found.notices[-1]


def test_a_proven_flexibility_is_kept_with_no_time_for_each_inlet_alone(
    whole, monkeypatch, cli, tmp_path
):
    monkeypatch.setattr(Clock, "must_stop_describing", lambda _: True)
    found = flexhen.flex(*PLANT, flexibility=20, time_limit=600)
    assert (found.flexibility_with_areas, found.proof) == (whole.flexibility_with_areas, "proven")
    assert whole.alone and whole.alone_with_areas
    assert not found.alone and not found.alone_with_areas
    assert "leaves out how far each inlet may move alone" in found.notices[-1]
    assert "How far each inlet" not in cli("flex", *PLANT, "--time-limit", 600).stdout
    cli("report", PLANT[1], "--problem", PLANT[0], "-o", "page.html", "--time-limit", 600)
    assert "How far each inlet" not in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_checked_flexibility_is_kept_too_where_temperatures_float(monkeypatch):
    train = FIXTURES / "piped" / "train.toml", FIXTURES / "piped" / "train.network.toml"
    whole = flexhen.flex(*train)
    monkeypatch.setattr(Clock, "must_stop_describing", lambda _: True)
    found = flexhen.flex(*train, time_limit=600)
    assert whole.floats and whole.alone and not found.alone
    assert found.flexibility_with_areas == whole.flexibility_with_areas
    assert "leaves out how far each inlet may move alone" in found.notices[-1]


def test_a_step_that_ends_with_the_limit_is_not_believed(monkeypatch):
    rate = ratings.rate

    def using_up_the_time(*arguments):
        rating = rate(*arguments)
        monkeypatch.setattr(Clock, "seconds_left", 0.0)
        return rating

    monkeypatch.setattr(ratings, "rate", using_up_the_time)
    assert flexhen.flex(*PLANT, time_limit=600).flexibility is None


def test_a_large_plant_shows_how_it_runs_before_its_proof_begins(monkeypatch, caplog):
    rate, before = ratings.rate, []
    monkeypatch.setattr(tuning, "QUICKLY_RATED_STREAMS", (0, 0))
    monkeypatch.setattr(ratings, "rate", lambda *x: before.append(caplog.text) or rate(*x))
    with caplog.at_level(logging.INFO, "flexhen"):
        flexhen.flex(*PLANT)
    assert "Utility: " in before[0] and "step 1 of 3" in before[0]
    assert "Flexibility" not in before[0]
