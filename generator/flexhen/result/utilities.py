"""What a network takes from its utilities, mains and heat pumps, as a result lists it."""

from collections.abc import Sequence

from flexhen.network.costs import emissions_of, utility_cost
from flexhen.network.design import Design
from flexhen.problem.case import Case
from flexhen.problem.economics import pump_capital
from flexhen.problem.network import Duties, Network
from flexhen.problem.sides import Utility
from flexhen.problem.tariffs import used_and_raised
from flexhen.result.record import MainUse, PumpUse, UtilityUse
from flexhen.result.rounding import maybe, rounded

_Year = Sequence[tuple[float, Case, Duties]]  # each period, with its weight and its duties
_ROUNDING = 1e-8  # of the steam that is raised and used


def utility_use(case: Case, duties: Duties) -> UtilityUse:
    """Return the use in one period."""
    return _use(case, [(1.0, case, duties)])


def yearly_use(case: Case, design: Design) -> UtilityUse:
    """Return the mean use over the periods, each at its own prices, and the pumps' sizes."""
    shares = [period.share if case.schedule else 1.0 for period in case.periods]
    year = list(zip(shares, case.periods, (x.duties for x in design.operations)))
    return mean_use(case, year, design.network)


def mean_use(case: Case, year: _Year, network: Network) -> UtilityUse:
    """Return the mean use over some parts of the year, and the sizes of a network's pumps."""
    use = _use(case, year)
    for pump in use.heat_pumps or ():
        if (size := network.pump_sizes.get(pump.name)) is not None:
            pump.size = rounded(size)
            pump.capital = rounded(pump_capital(case, pump.name, size)) if case.cost else None
    return use


def _use(case: Case, year: _Year) -> UtilityUse:
    mains = [_main_use(main, year) for main in case.mains]
    by_name, hot, cold = {main.name: main.bought for main in mains}, 0.0, 0.0
    for utility in (x for x in case.utilities if not (x.main or x.pump)):
        heating, cooling = _mean_duties(utility, year)
        by_name[utility.name], hot, cold = heating + cooling, hot + heating, cold + cooling
    hot += sum(main.bought for main in mains)
    costs = [utility_cost(period, duties) for _, period, duties in year]
    emitted = sum(share * emissions_of(period, duties) for share, period, duties in year)
    cost = sum(share * (own or 0.0) for (share, _, _), own in zip(year, costs))
    return UtilityUse(
        hot=rounded(hot),
        cold=rounded(cold),
        total=rounded(hot + cold),
        by_name={name: rounded(by_name[name]) for name in case.utility if name in by_name},
        cost=None if None in costs else rounded(cost),
        emissions=rounded(emitted)
        if any(x.emissions is not None for x in case.utilities)
        else None,
        mains=mains or None,
        heat_pumps=[_pump_use(x, year) for x in case.utilities if x.pump] or None,
    )


def _mean_duties(utility: Utility, year: _Year) -> tuple[float, float]:
    """Return the mean duty of a utility's heaters, and that of its coolers."""
    each = [(share, *used_and_raised(utility, duties)) for share, _, duties in year]
    return sum(share * x for share, x, _ in each), sum(share * x for share, _, x in each)


def _main_use(main: Utility, year: _Year) -> MainUse:
    bought = sold = 0.0
    for share, _, duties in year:
        used, raised = used_and_raised(main, duties)
        if abs(used - raised) > _ROUNDING * (used + raised):
            bought += share * max(0.0, used - raised)
            sold += share * max(0.0, raised - used)
    used, raised = map(rounded, _mean_duties(main, year))
    return MainUse(
        name=main.name, raised=raised, used=used, bought=rounded(bought), sold=rounded(sold)
    )


def _pump_use(utility: Utility, year: _Year) -> PumpUse:
    assert utility.pump
    name, (sink, source) = utility.name, _mean_duties(utility, year)
    cost = sum(
        share * (period.utility[name].price or 0.0) * used_and_raised(utility, duties)[0]
        for share, period, duties in year
    )
    return PumpUse(
        name=name,
        source_duty=rounded(source),
        sink_duty=rounded(sink),
        power=rounded(sink / utility.pump.cop),
        cop=rounded(utility.pump.cop),
        cost=None if utility.price is None else rounded(cost),
        emissions=maybe(utility.emissions and utility.emissions * sink),
    )


def with_pumps(capital: float, use: UtilityUse) -> float:
    """Return the yearly capital cost of some units, and of the pumps that have one."""
    return rounded(capital + sum(pump.capital or 0.0 for pump in use.heat_pumps or ()))
