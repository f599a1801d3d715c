"""Each modelling feature, on a problem small enough to work out by hand."""

import pytest

import flexhen
from support.linear import assert_gams_equals_lp
from support.problems import document, plant, stream, utility

H, C = stream("H", 400, 300, 1), stream("C", 310, 420, 1)
C1, C2 = stream("C1", 300, 390, 1), stream("C2", 300, 390, 1)

# name: (problem, required flexibility, what the result must hold)
FEATURES = {
    # H can be cooled to 320 K against C: 80 kW. That leaves 30 to heat and 20 to cool.
    "plain": (plant([H, C]), 0, {"hot": 30, "cold": 20}),
    "duty": (plant([stream("H", 400, 300, duty=100), stream("C", 310, 420, duty=110)]), 0,
        {"hot": 30, "cold": 20}),
    # An approach of 2 + 18 lets H down to 330 K.
    "contributions": (
        plant([H | {"dt_contribution": 2}, C | {"dt_contribution": 18}]), 0,
        {"hot": 40, "cold": 30},
    ),
    # Steam condensing at 400 K takes C up to 390 K: 80 of its 500 kW.
    "condensing": (plant([stream("H", 400, 400, duty=500, kind="hot"), C]), 0,
        {"hot": 30, "cold": 420}),
    # Boiling from 350 K takes H down to 360 K. The 0.01 K does not cap the flexibility.
    "boiling": (plant([H, stream("C", 350, 350.01, duty=500)]), 20,
        {"hot": 460, "cold": 60, "flexibility": 50}),
    # LP steam at 380 K heats C to 370 K, and HP steam does the other 50 kW.
    "utilities in series": (
        plant([C], [utility("HP", "hot", 500, price=10), utility("LP", "hot", 380, price=2)],
            utility_measure="cost"),
        0, {"by_name": {"LP": 60, "HP": 50}, "cost": 620},
    ),
    # Water from 330 to 340 K cools H to 340 K, and brine does the last 40 kW.
    "coolers in series": (
        plant([H], [utility("CW", "cold", 330, 340, price=1),
            utility("Brine", "cold", 270, price=5)], utility_measure="cost"),
        0, {"by_name": {"CW": 60, "Brine": 40}, "cost": 260},
    ),
    "a utility that serves as both": (
        plant([stream("H", 500, 450, 1), stream("C", 300, 350, 2)], [utility("MP", "both", 400)],
            forbidden=[["H", "C"]]),
        0, {"hot": 100, "cold": 50},
    ),
    "no hot utility": (
        plant([stream("H", 400, 300, 2), stream("C", 310, 380, 1)], [utility("CU", "cold", 280)]),
        0, {"hot": 0, "cold": 130, "flexibility": 20},  # H may fall to C's target
    ),
    "no utility": (plant([H, stream("C", 280, 380, 1)], []), 0, {"total": 0, "flexibility": 0}),
    # The match closes when H has fallen and C has risen by 90 K in all: 90 / (1 + 1), 90 / (2 +
    # 0.5).
    "even uncertainty": (plant([H, C]), 1, {"flexibility": 45}),
    "uneven uncertainty": (
        plant([H | {"deviation_down": 2, "deviation_up": 0}, C | {"deviation_up": 0.5}]), 1,
        {"flexibility": 36},
    ),
    "forbidden": (plant([H, C], forbidden=[["H", "C"]]), 0, {"hot": 110, "cold": 100}),
    # Without the rule, H would give all its 200 kW to C1 and C2 and need no heater.
    "required": (
        plant([stream("H", 500, 400, 2), C1, C2],
            required=[{"hot": "HU", "cold": "C1", "min_duty": 25}]),
        0, {"hot": 25, "cold": 45},
    ),
    # Split, H serves both from 400 K. Whole and in one stage it serves one.
    "split": (plant([stream("H", 400, 310, 2), C1, C2], stages=1), 0, {"total": 0}),
    "no split": (plant([stream("H", 400, 310, 2, split=False), C1, C2], stages=1), 0,
        {"hot": 90, "cold": 90}),
    # With H and C each 10 K off, the match has 90 kW plus H's move less C's. The utility is 210 kW
    # plus the same, less twice the match: 10, 30, 30 and 50 kW, and 50 at the nominal point.
    "average utility": (plant([H, C], utility_basis="average"), 10, {"average": 34, "total": 50}),
}  # fmt: skip


@pytest.mark.parametrize("name", FEATURES)
@pytest.mark.parametrize("vertices", ["critical", "all"])
def test_the_answer(name, vertices):
    problem, required, expected = FEATURES[name]
    result = flexhen.solve(problem, flexibility=required, vertices=vertices)
    found = vars(result.utility) | {"flexibility": result.flexibility}
    assert result.status == "optimal"
    for key, value in expected.items():
        assert found[key] == pytest.approx(value, abs=1e-3), key


@pytest.mark.parametrize("name", FEATURES)
def test_gams_and_lp_are_equal(name, tmp_path):
    problem, required, _ = FEATURES[name]
    assert_gams_equals_lp(flexhen.generate(problem, flexibility=required), tmp_path, {})


def test_a_phase_change_is_certain_with_a_notice():
    problem = FEATURES["boiling"][0]
    assert "condensing or boiling, with a certain inlet: C" in flexhen.solve(problem).notices[0]
    drifting = plant([H, stream("C", 350, 350.01, duty=500, deviation=1)])
    assert flexhen.payoff(drifting).flexibility.ideal == pytest.approx(0.01)


def test_a_plant_with_no_uncertain_inlet():
    result = flexhen.solve(plant([H | {"deviation": 0}, C | {"deviation": 0}]))
    assert (result.flexibility, list(result.goals)) == (0, ["utility", "units"])


@pytest.mark.parametrize(("unit", "factor"), [("W", 1e3), ("MW", 1e-3)])
def test_watts_and_megawatts_give_the_same_network(solved, unit, factor):
    problem = document() | {"duty_unit": unit}
    for entry in problem["streams"]:
        entry["cp"] *= factor
    result = flexhen.solve(problem, "III", goals={"utility": (2550 * factor, 8850 * factor)})
    usual = solved(1, "III")
    assert result.duty_unit == unit
    assert {x.unit: x.duty / factor for x in result.exchangers} == pytest.approx(
        {x.unit: x.duty for x in usual.exchangers}
    )


def test_targets_by_hand():
    # Shifted by 5 K, H spans 395-295 and C 315-425: 30 short above 395, even down to 315, 20 over.
    found = flexhen.targets(plant([H, C]))
    assert (found.hot, found.cold, found.units, found.units_at_target) == (30, 20, 3, 3)
    assert [(p.shifted, p.hot, p.cold) for p in found.pinches] == [(395, 400, 390), (315, 320, 310)]
    boiling = flexhen.targets(plant([H, stream("C", 350, 350, duty=500, kind="cold")]))
    assert (boiling.hot, boiling.cold, boiling.pinches[0].hot) == (460, 60, 360)
