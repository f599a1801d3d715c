"""Random rules, and their values in a result, with none of flexhen's own code for rules."""

import collections
import itertools
import re

_SIGNS = re.compile(r"(<=|>=|==)")


class Terms(dict):
    """The terms of a rule for one result, with these duties. Any other name stands for itself."""

    def __init__(self, result, duties):
        self.result, self.duties = result, duties
        names = ("duty", "units", "matched", "splits", "area", "investment", "emissions")
        super().__init__({name: getattr(self, name) for name in names})

    def __missing__(self, name):
        return name

    def covered(self, *names):
        for at, x in enumerate(self.result.exchangers):
            if not names or names in ((x.hot,), (x.cold,), (x.hot, x.cold)):
                yield at, x

    def duty(self, *names):
        return sum(self.duties[at] for at, _ in self.covered(*names))

    def units(self, *names):
        return len(list(self.covered(*names)))

    def matched(self, hot, cold):
        return min(1, self.units(hot, cold))

    def splits(self, *names):
        streams = names or [x.name for x in self.result.source.streams]
        places = [(name, x.stage) for name in streams for _, x in self.covered(name) if x.stage]
        return sum(count - 1 for count in collections.Counter(places).values())

    def area(self, *names):
        return sum(max(x.area_needed or 0, x.area_owned or 0) for _, x in self.covered(*names))

    def investment(self):
        if self.result.retrofit:
            return self.result.retrofit.investment
        return self.result.annual_cost.capital / self.result.source.cost.annual_factor

    def emissions(self):
        return self.result.utility.emissions


def nominal_duties(result):
    return [[x.duty for x in each.exchangers] for each in result.periods or [result]]


def value_of(text, result, duties):
    return eval(text, {"__builtins__": {}}, Terms(result, duties))


def assert_kept(text, result, duties):
    parts = _SIGNS.split(text)
    values = [value_of(part, result, duties) for part in parts[::2]]
    for (left, right), sign in zip(itertools.pairwise(values), parts[1::2]):
        room = 1e-5 * max(abs(left), abs(right)) + (0.02 if "duty" in text else 1e-6)
        assert sign == ">=" or left <= right + room, (text, values)
        assert sign == "<=" or left >= right - room, (text, values)


def assert_kept_off_nominal(result, duties):
    for rule in (result.source.rules or {}).values():
        if rule.at == "everywhere":
            assert_kept(rule.require, result, duties)


def assert_rules_kept(result):
    """At each nominal point and, for those that hold everywhere, at each point that it lists."""
    for rule in (result.source.rules or {}).values():
        for duties in nominal_duties(result):
            assert_kept(rule.require, result, duties)
    for vertex in result.critical_vertices:
        assert_kept_off_nominal(result, [x.duty for x in vertex.exchangers])


def random_rules(chance, free, count, areas=False):
    """Rules that the result `free`, which had none, mostly breaks. They may conflict."""
    return {f"r{n}": _random_rule(chance, free, areas) for n in range(count)}


def _random_rule(chance, free, areas):
    streams = [x.name for x in free.source.streams]
    unit = chance.choice(free.exchangers)
    pair, side = f"{unit.hot}, {unit.cold}", chance.choice([unit.hot, unit.cold])
    other = ", ".join(chance.choice([x for x in streams if x[0] == kind]) for kind in "HC")
    counts = [
        "units()", f"units({side})", f"units({pair})", f"units({other})", f"matched({pair})",
        f"matched({other})", f"matched({pair}) - 2 * matched({other})", "splits()",
        f"splits({chance.choice(streams)})", f"units({side}) + 2 * splits()",
    ]  # fmt: skip
    amounts = [
        f"duty({pair})", f"duty({pair})", f"duty({other})", f"duty({pair}) - 0.5 * duty({other})",
        f"duty({chance.choice(free.source.utilities).name})",
        f"duty({pair}) + 100 * units({side})",
        *["emissions()"] * (free.utility.emissions is not None),
    ]  # fmt: skip
    sizes = ["area()", f"area({pair})", f"area({side})", "investment()", "investment()"]
    forms = chance.choice([counts, amounts, *[sizes] * areas])
    text = chance.choice(forms)
    value = value_of(text, free, nominal_duties(free)[0])
    step = 1 if forms is counts else chance.choice([0.1, 0.3]) * abs(value) or 50
    most, least = round(value - step, 1), round(value + step, 1)
    below = [f"{text} <= {most}", f"{most - 2 * step:.1f} <= {text} <= {most}"] * (value != 0)
    exactly = [f"{text} == {least}"] * (text != "investment()")
    rule = chance.choice([*below, *below, f"{text} >= {least}", *exactly])
    if forms is amounts and text != "emissions()" and chance.random() < 0.4:
        rule = chance.choice([rule, f"{text} <= {least}", f"{text} >= {most}"])
        return {"require": rule, "at": "everywhere"}
    return rule
