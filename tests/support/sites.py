"""A site's zones, caps, mains and pumps, checked with none of flexhen's own code for them."""

import pytest

_KELVIN = {"K": 0, "°C": 273.15}


def cop_of(pump, problem):
    sink = pump.sink + _KELVIN[problem.temperature_unit]
    return pump.cop or pump.efficiency * sink / (pump.sink - pump.source)


def sections_of(utility):
    count = getattr(utility, "in_series", None) or 1
    return [f"{utility.name}_{number}" for number in range(1, count + 1) if count > 1]


def heating_and_cooling(result, duties, utility):
    sides, names = (
        [(x.hot, x.cold) for x in result.exchangers],
        [utility.name, *sections_of(utility)],
    )
    return [sum(duty for pair, duty in zip(sides, duties) if pair[at] in names) for at in (0, 1)]


def assert_water_leaves_each_zone_as_stated(result, duties, main, room):
    """As much water leaves a zone's last section as enters its first, in heaters and in coolers."""
    zones, sections = {x.name: x.zone for x in result.source.streams}, sections_of(main)
    passed = {}
    for x, duty in zip(result.exchangers, duties):
        for way, (own, other) in enumerate([(x.hot, x.cold), (x.cold, x.hot)]):
            if own in sections:
                passed.setdefault((way, zones[other]), dict.fromkeys(sections, 0))[own] += duty
    for each in passed.values():
        assert max(each.values()) - min(each.values()) <= room, each


def assert_site_holds(result, duties):
    """At one operating point, with a duty for each of the result's exchangers."""
    problem, room = result.source, 1e-5 * max(duties) + 1e-3
    for utility in problem.utilities:
        assert_water_leaves_each_zone_as_stated(result, duties, utility, room)
        used, raised = heating_and_cooling(result, duties, utility)
        bought = used - raised if utility.kind == "main" else used + raised
        assert bought >= -(utility.max_export or 0) - room, utility.name
        assert utility.max_duty is None or bought <= utility.max_duty + room, utility.name
    sizes = {x.name: x.size for x in result.utility.heat_pumps or ()}
    for pump in problem.heat_pumps or ():
        sink, source = heating_and_cooling(result, duties, pump)
        assert source == pytest.approx(sink * (1 - 1 / cop_of(pump, problem)), abs=room)
        for most in (pump.max_duty, sizes[pump.name]):
            assert most is None or sink <= most + room


def assert_site_adds_up(result):
    """No match joins two zones, and the heat, the money and the CO₂ are those of the duties."""
    problem, hot, cost, emissions = result.source, 0, 0, 0
    zones = {x.name: x.zone for x in (*problem.streams, *(problem.heat_pumps or ())) if x.zone}
    for x in result.exchangers if problem.design.between_zones == "utilities" else ():
        assert len({zones[name] for name in (x.hot, x.cold) if name in zones}) <= 1
    for period in result.periods or [result]:
        share, duties = getattr(period, "share", 1), [x.duty for x in period.exchangers]
        assert_site_holds(result, duties)
        for utility in problem.utilities:
            used, raised = heating_and_cooling(result, duties, utility)
            net = used - raised if utility.kind == "main" else used + raised
            hot += share * (max(0, net) if utility.kind == "main" else used)
            cost += share * net * (utility.price if net > 0 else utility.credit or 0)
            emissions += share * max(0, net) * (utility.emissions or 0)
        for pump in problem.heat_pumps or ():
            power = share * heating_and_cooling(result, duties, pump)[0] / cop_of(pump, problem)
            cost, emissions = cost + power * pump.price, emissions + power * pump.emissions
    use = result.utility
    assert (use.hot, use.cost, use.emissions) == pytest.approx((hot, cost, emissions), 1e-5, 0.2)
    capital = sum(x.cost for x in result.exchangers)
    for pump, listed in zip(problem.heat_pumps or (), use.heat_pumps or ()):
        on_it = [x for x in result.exchangers if pump.name in (x.hot, x.cold)]
        if on_it and not any(x.existing for x in on_it):
            capital += problem.cost.annual_factor * (pump.fixed + pump.per_duty * listed.size)
    assert result.annual_cost.capital == pytest.approx(capital, rel=1e-6)
