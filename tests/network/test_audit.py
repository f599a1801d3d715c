from dataclasses import replace

import pytest

import flexhen
from flexhen.methods import synthesis
from flexhen.network.operator import Operator
from flexhen.problem.case import OperatingPoint
from flexhen.problem.network import Unit
from flexhen.problem.selection import select
from support.networks import audit_duties, layout_of
from support.problems import EXAMPLE1

# Case V's network. H2 has 4400 kW and gives 1950 to C2, so its cooler empties at 2450 / 33 K.
DUTIES = {
    Unit("H1", "C1", 1): 2300, Unit("H2", "C2", 1): 1950,
    Unit("HU", "C1"): 1300, Unit("H1", "CU"): 500, Unit("H2", "CU"): 2450,
}  # fmt: skip
FLEXIBILITY = 2450 / 33
REQUIRED = {"hot": "H1", "cold": "C1", "min_duty": 2400}


def case(name="V", stated=None, **changes):
    return replace(select(flexhen.changed(EXAMPLE1, **stated or {}), name), **changes)


def test_a_sound_network_passes_at_every_vertex():
    assert audit_duties(case(), DUTIES, FLEXIBILITY) == 16


@pytest.mark.parametrize(
    ("changes", "flexibility", "fault"),
    [
        ({Unit("H1", "CU"): 499}, FLEXIBILITY, "H1 exchanges 2799"),
        (
            {Unit("H1", "C1", 1): 2350, Unit("H1", "CU"): 450, Unit("HU", "C1"): 1250},
            FLEXIBILITY,
            "approach at the cold end of H1-C1",
        ),
        (
            {
                Unit("H1", "C2", 2): -10,
                Unit("H1", "CU"): 510,
                Unit("H2", "C2", 1): 1960,
                Unit("H2", "CU"): 2440,
            },
            0,
            "duty of -10",
        ),
        ({Unit("H1", "CU"): float("nan")}, FLEXIBILITY, "nan"),
        ({Unit("H1", "C2", 3): 0}, FLEXIBILITY, "outside the 2 stages"),
        ({Unit("C1", "H1", 1): 0}, FLEXIBILITY, "does not join"),
        ({}, FLEXIBILITY + 0.01, "survives 74.24"),
        ({}, 60, "has 74.24"),
    ],
)
def test_a_tampered_network_is_rejected(changes, flexibility, fault):
    with pytest.raises(flexhen.AuditError, match=fault):
        audit_duties(case(), DUTIES | changes, flexibility)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"band": (0.6, 0.6)}, "survives"),
        ({"max_units": 4}, "at most 4"),
        ({"forbidden": frozenset({("H1", "C1")})}, "forbidden"),
        ({"stated": {"design": {"required": [["H1", "C2"]]}}}, "missing"),
        ({"stated": {"design": {"required": [REQUIRED]}}}, "less than 2400"),
        ({"stated": {"rules": {"few": "units(H1) <= 1"}}}, "the rule few"),
        ({"stated": {"rules": {"low": "duty(HU) <= 1299"}}}, "the rule low"),
        (
            {"stated": {"rules": {"all": {"require": "duty(HU) <= 1400", "at": "everywhere"}}}},
            "survives",
        ),
    ],
)
def test_a_broken_rule_is_rejected(changes, fault):
    with pytest.raises(flexhen.AuditError, match=fault):
        audit_duties(case(**changes), DUTIES, FLEXIBILITY)


def test_a_failed_audit_is_an_error_and_no_result(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(
        synthesis, "polish", lambda context, design, wanted: replace(design, flexibility=149)
    )
    done = cli("solve", EXAMPLE1, "--case", "V", "--json", "--out", "run", code=1)
    assert "failed its audit" in done.stderr
    assert not done.stdout
    assert not list(tmp_path.rglob("result.json"))


def test_an_operating_point_carries_flows():
    """At twice its flow, H1 falls half as far in its match, and has 2800 kW more to give."""
    point, match = OperatingPoint({"H1": 4}, {"H1": 2}), Unit("H1", "C1", 1)
    layout = layout_of(case(), DUTIES)
    assert layout.ends[match].at(DUTIES, point)[:2] == pytest.approx((654, 654 - 115))
    duties = Operator(layout).run(point)
    assert duties[match] + duties[Unit("H1", "CU")] == pytest.approx(2 * 2840)
    assert case().at(point).stream["H1"].duty == pytest.approx(2 * 2840)
