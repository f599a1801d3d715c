"""A network as a file: a result, or any TOML or JSON with an `exchangers` list."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, Field, Strict

from flexhen.errors import InputError, suggest
from flexhen.network.keys import is_a_new_design, is_our_own, known_part, unknown_keys
from flexhen.network.route_entries import RouteReader
from flexhen.problem.case import Case, Vertex, some_names, vertex_of
from flexhen.problem.documents import Fault, check_format, refusal, validate
from flexhen.problem.hardware import resistance
from flexhen.problem.network import (
    Build,
    Duties,
    Exchanger,
    Fractions,
    Network,
    Structure,
    Unit,
    flows_in,
)
from flexhen.problem.schema import (
    MAX_SHELLS,
    MAX_STAGES,
    Count,
    Entry,
    Name,
    NonNegative,
    Number,
    Positive,
    Temperature,
    UnitType,
)
from flexhen.problem.stages import from_stages

_MOST_UNITS = 5000
_ROUNDED = 0.011  # by which fractions that are typed to two digits may pass 1 together
_NO_FLOW = 1e-6
_Fraction = Annotated[NonNegative, Field(le=1.000001)]


def _as_text(value: Any) -> Any:
    """Return a tag as text, also where it was typed as a number."""
    return str(value) if isinstance(value, int) else value or None


class Measured(Entry):
    """What was read on one unit in a test run."""

    hot_in: Temperature | None = None
    hot_out: Temperature | None = None
    cold_in: Temperature | None = None
    cold_out: Temperature | None = None
    duty: NonNegative | None = None


class Noise(Entry):
    """The standard deviation of a temperature, in degrees, and of a duty, as a share of it."""

    temperature: Positive | None = None  # by default 1 K
    duty: Annotated[Positive, Field(le=1)] = 0.05


class Was(Entry):
    """The figures of the result that a file was made from."""

    cost: Number | None = None
    utility: Number
    flexibility: NonNegative
    units: Count


class _Typed(Entry):
    """One exchanger, as a file gives it."""

    hot: Name
    cold: Name
    stage: Annotated[Count, Field(le=MAX_STAGES)] | None = None
    duty: NonNegative | None = None
    area: NonNegative | None = None
    u: Positive | None = None
    tag: Annotated[Name | None, BeforeValidator(_as_text)] = None
    hot_fraction: _Fraction | None = None
    cold_fraction: _Fraction | None = None
    in_service: bool = True
    type: UnitType | None = None
    shells: Annotated[Count, Field(le=MAX_SHELLS)] | None = None
    max_added: NonNegative | None = None
    frozen: bool = False
    bypass: Annotated[bool, Strict()] | None = None
    u_clean: Positive | None = None
    measured: Measured | None = None


class _Period(BaseModel):
    name: Name
    exchangers: tuple[_Typed, ...]


class _ProofDuties(BaseModel):
    period: str | None = None
    high: list[str]
    flows: dict[str, Positive]
    duties: list[NonNegative | None]


class _Pump(BaseModel):
    name: Name
    size: NonNegative | None = None


class _Network(BaseModel):
    exchangers: Annotated[tuple[_Typed, ...], Field(min_length=1, max_length=_MOST_UNITS)]
    splits: Literal["isothermal", "held"] | None = None
    sized_for: NonNegative | None = None
    periods: tuple[_Period, ...] = ()
    heat_pumps: tuple[_Pump, ...] = ()
    bypass: Annotated[bool, Strict()] = True
    routes: dict[str, Any] | None = None
    measurements: Noise = Noise()
    was: Was | None = None
    proof_duties: Annotated[tuple[_ProofDuties, ...], Field(max_length=20_000)] = ()


@dataclass(frozen=True)
class Setting:
    """How a file says that the units in service run. A duty that it does not give is None."""

    duties: dict[Unit, float | None]
    # None where splits mix isothermally. A split for which the file gives none is left out.
    fractions: Fractions | None


@dataclass(frozen=True)
class NetworkFile:
    """All that a network file says: what is built, and how it runs."""

    network: Network  # with every unit, also those out of service. An area needs a known U
    listed: tuple[Unit, ...]  # in the order of the file
    setting: Setting
    periods: dict[str, Setting]
    assumed_clean: Structure  # the units whose only U is their clean one
    stated_areas: dict[Unit, float]  # also of the units whose U is not known
    max_added: dict[Unit, float]  # as shares of their areas
    measured: dict[Unit, Measured]  # of the units that have such a table
    noise: Noise
    sized_for: float | None
    proof_duties: dict[str | None, dict[Vertex, Duties]]  # by period. No proof relies on them
    designed: bool  # whether it is flexhen's own output, whose duties are not measured
    is_new_design: bool  # whether it is a result in which every unit is still to be bought
    was: Was | None
    notices: list[str]
    unknown_keys: list[str]
    document: dict[str, Any]  # all that was read, as a file of its own

    @property
    def is_piped(self) -> bool:
        """Whether it has routes or a match with no bypass, which no stage-wise model states."""
        return not self.network.is_stagewise or self.network.is_uncontrolled

    def setting_in(self, period: Case) -> Setting:
        """Return how the file says that the network runs in a period."""
        return self.periods.get(period.period or "", self.setting)


def with_room_for(case: Case, network: Network) -> Case:
    """Return the case with the stages, and the places for utilities, that a network has."""
    staged = any(unit.stage and case.kind(unit) != "match" for unit in network.units)
    stages = max([case.stages, *(unit.stage for unit in network.units)])
    return replace(case, stages=stages, in_stage=staged or case.in_stage)


def one_of(document: Any, source: str, case: str | None) -> Any:
    """Return the one network that a document holds.

    Of a list of results it is that of the case, a front's compromise, or the first of some
    alternatives. Raises InputError if that leaves several.
    """
    if not isinstance(document, list):
        return document
    items = [item for item in document if isinstance(item, dict) and "exchangers" in item]
    items = [item for item in items if item.get("case") == case] or items
    marked = [
        item
        for item in items
        if (isinstance(item.get("front"), dict) and item["front"].get("compromise"))
        or (isinstance(item.get("alternative"), dict) and item["alternative"].get("rank") == 1)
    ]
    if len(marked or items) != 1:
        raise InputError(
            f"{source}: holds {len(items)} networks; choose one with --case, or give a "
            "single result"
        )
    return (marked or items)[0]


def parse_network(document: Any, source: str, case: Case) -> NetworkFile:
    """Return what a document says of a network of this case.

    Raises InputError, naming each fault and its place in `source`.
    """
    document = one_of(document, source, case.name)
    check_format(document, source, 1)
    designed, unknown = is_our_own(document), unknown_keys(document, _Typed.model_fields)
    is_new_design = is_a_new_design(document)
    document = known_part(document, _Typed.model_fields)
    typed = validate(_Network, document, source)
    matches = [x for x in typed.exchangers if x.hot in case.stream and x.cold in case.stream]
    is_routed = typed.routes is not None
    in_order = bool(matches) and all(row.stage is None for row in matches) and not is_routed
    rows, faults = _placed(case, typed.exchangers, in_order, is_routed)
    if faults:
        raise refusal(faults, document, source)
    exchangers = [_exchanger(case, *item, typed.bypass) for item in rows.items()]
    if typed.routes is None:
        network = from_stages(case, exchangers)
        faults = list(_fraction_faults(case, network, rows))
    else:
        network, faults = _routed(case, exchangers, typed.routes)
        faults += [] if designed else _stray_fractions(rows)
    if faults := [*faults, *_pump_faults(case, typed, designed), *_hardware_faults(network, rows)]:
        raise refusal(faults, document, source)
    in_use = {name for unit in rows for name in unit.sides if name in case.pumps}
    sizes = {x.name: x.size for x in typed.heat_pumps if x.name in in_use and x.size is not None}
    network = network.with_pump_sizes(sizes)
    stated_areas = {unit: row.area for unit, row in rows.items() if row.area is not None}
    notices = []
    if in_order:
        notices.append(
            f"{source} gives no stages, so its matches are taken in order from the hot end, "
            "unsplit."
        )
    if unrated := [str(unit) for unit in stated_areas if unit not in network.areas]:
        notices.append(
            f"The area of {some_names(unrated)} is not used; give its u, or h for both its sides."
        )
    unit_of = {_key(row, is_routed): unit for unit, row in rows.items()}
    periods = {
        period.name: {
            unit_of[key]: x for x in period.exchangers if (key := _key(x, is_routed)) in unit_of
        }
        for period in typed.periods
    }
    proof_duties: dict[str | None, dict[Vertex, Duties]] = {}
    for corner in typed.proof_duties:
        duties = {unit: duty for unit, duty in zip(rows, corner.duties) if duty is not None}
        proof_duties.setdefault(corner.period, {})[vertex_of(corner.high, corner.flows)] = duties
    return NetworkFile(
        network=network,
        listed=tuple(rows),
        setting=_in_service(network, rows, typed.splits),
        periods={name: _in_service(network, x, typed.splits) for name, x in periods.items()},
        assumed_clean=frozenset(unit for unit, row in rows.items() if row.u_clean and not row.u),
        stated_areas=stated_areas,
        max_added={x: row.max_added for x, row in rows.items() if row.max_added is not None},
        measured={unit: row.measured for unit, row in rows.items() if row.measured},
        noise=typed.measurements,
        sized_for=typed.sized_for,
        proof_duties=proof_duties,
        designed=designed,
        is_new_design=is_new_design,
        was=typed.was,
        notices=notices,
        unknown_keys=[f"{source}: {text}" for text in unknown],
        document=typed.model_dump(
            mode="json", exclude_defaults=True, exclude={"proof_duties", "was"}
        ),
    )


def _routed(
    case: Case, exchangers: Sequence[Exchanger], entries: dict[str, Any]
) -> tuple[Network, list[Fault]]:
    """Return the network with the routes that a file gives, and their faults."""
    tags, faults = dict[str, Unit](), list[Fault]()
    for at, exchanger in enumerate(exchangers):
        if exchanger.tag and tags.setdefault(exchanger.tag, exchanger.unit) != exchanger.unit:
            faults.append((("exchangers", at, "tag"), "is used twice; give each unit its own"))
    reader = RouteReader(case, [x.unit for x in exchangers], tags)
    routes = {} if faults else reader.read(entries)
    faults += reader.faults
    return Network.of(exchangers, {} if faults else routes), faults


def _stray_fractions(rows: dict[Unit, _Typed]) -> list[Fault]:
    """Return a fault for each unit that has a share of a flow, where the routes give those."""
    return [
        (("exchangers", at, key), "stands beside [routes], which has the fractions; remove it")
        for at, row in enumerate(rows.values())
        for key in ("hot_fraction", "cold_fraction")
        if getattr(row, key) not in (None, 1)
    ]


def _hardware_faults(network: Network, rows: dict[Unit, _Typed]) -> Iterator[Fault]:
    """Yield each unit with no bypass whose duty cannot be worked out, and each with two duties."""
    for at, (unit, row) in enumerate(rows.items()):
        if row.measured and None not in (row.duty, row.measured.duty):
            yield ("exchangers", at, "duty"), "stands beside measured.duty; keep one of the two"
        is_measured = row.measured or row.duty is not None
        has_a_size = network[unit].area is not None or (row.area is not None and is_measured)
        if not (network[unit].has_bypass or has_a_size):
            text = "has no bypass, so its duty follows from its size; give its area and its u"
            yield ("exchangers", at), text


def _pump_faults(case: Case, typed: _Network, designed: bool) -> Iterator[Fault]:
    """Yield each pump of a typed file that the problem does not have."""
    for at, pump in enumerate(() if designed else typed.heat_pumps):
        if pump.name not in case.pumps:
            text = f"{pump.name!r} is not a heat pump of {case.problem}; "
            yield ("heat_pumps", at, "name"), text + suggest(pump.name, case.pumps)


def _placed(
    case: Case, rows: Sequence[_Typed], in_order: bool, is_routed: bool
) -> tuple[dict[Unit, _Typed], list[Fault]]:
    """Return the rows by their units, and any faults. `in_order`, each match gets a stage.

    With routes no unit has a stage, and those between the same two sides are numbered.
    """
    twins, numbers = Counter((row.hot, row.cold) for row in rows), Counter[tuple[str, str]]()
    reached = dict.fromkeys(case.stream, 0)  # the last stage of each stream so far
    placed: dict[Unit, _Typed] = {}
    faults: list[Fault] = []
    for at, row in enumerate(rows):
        for side, names in case.sides.items():
            if (name := getattr(row, side)) not in names:
                text = f"{name!r} is not a {side} stream or utility of {case.problem}; "
                faults.append((("exchangers", at, side), text + suggest(name, names)))
        stage, is_match = row.stage, row.hot in case.stream and row.cold in case.stream
        if is_match and in_order:
            stage = max(reached[row.hot], reached[row.cold]) + 1
            reached[row.hot] = reached[row.cold] = stage
        unit = Unit(row.hot, row.cold, stage or 0)
        if is_routed:
            numbers[unit.sides] += 1
            unit = Unit(row.hot, row.cold, 0, numbers[unit.sides] * (twins[unit.sides] > 1))
        if is_match and stage is None and not is_routed:
            text = "is missing; give every match a stage, or none"
            faults.append((("exchangers", at, "stage"), text))
        elif row.hot in case.utility and row.cold in case.utility:
            faults.append((("exchangers", at), "joins two utilities; name a process stream"))
        elif unit in placed:
            text = "is listed twice; remove one, or put the two in different stages"
            faults.append((("exchangers", at), text))
        placed[unit] = row
    return placed, faults


def _exchanger(case: Case, unit: Unit, row: _Typed, usually_bypassed: bool) -> Exchanger:
    """Return the hardware of one row. An area with no U limits nothing, so it is left out.

    With no other U it has its clean one, until measurements give it its own.
    """
    has_bypass = usually_bypassed if row.bypass is None else row.bypass
    build = None
    if row.type or row.shells or row.area is not None:
        build = Build(row.type or case.equipment.type, row.shells or 0)
    exchanger = Exchanger(
        unit, row.tag, row.area, row.u or row.u_clean, build, row.u_clean,
        has_bypass or case.kind(unit) != "match", frozen=row.frozen,
    )  # fmt: skip
    return exchanger if resistance(case, exchanger) else replace(exchanger, area=None)


def _key(row: _Typed, is_routed: bool) -> tuple[str, str, int | str | None]:
    return row.hot, row.cold, row.tag if is_routed else row.stage


def _share(row: _Typed, name: str) -> float | None:
    """Return the fraction that a row gives for one of its sides."""
    return row.hot_fraction if name == row.hot else row.cold_fraction


def _fraction_faults(case: Case, network: Network, rows: dict[Unit, _Typed]) -> Iterator[Fault]:
    """Yield each fraction on a utility, and each split whose fractions pass 1."""
    place = {unit: at for at, unit in enumerate(rows)}
    for unit, row in rows.items():
        for side, name in (("hot", unit.hot), ("cold", unit.cold)):
            if name in case.utility and _share(row, name) not in (None, 1):
                text = f"{name} is a utility, which is not split; remove it"
                yield ("exchangers", place[unit], f"{side}_fraction"), text
    in_service = network.only({unit for unit, row in rows.items() if row.in_service})
    for name in case.stream:
        for group in in_service.groups(name):
            whole = sum(_share(rows[unit], name) or 0.0 for unit in group)
            if whole > 1 + _ROUNDED:
                key = "hot_fraction" if case.stream[name].hot else "cold_fraction"
                names = " and ".join(rows[unit].tag or str(unit) for unit in group)
                text = f"the branches {names} take {whole:g} of the flow of {name}; make that 1"
                yield ("exchangers", place[group[-1]], key), text


def _in_service(network: Network, rows: dict[Unit, _Typed], splits: str | None) -> Setting:
    """Return the setting of the rows in service. A branch that is held with no flow is not."""
    rows = {unit: row for unit, row in rows.items() if row.in_service}
    if not network.is_stagewise:
        return Setting({unit: row.duty for unit, row in rows.items()}, flows_in(network))
    fractions = _fractions(network.only(rows), rows, splits)
    dry = {unit for (unit, _), share in (fractions or {}).items() if share < _NO_FLOW}
    return Setting({unit: row.duty for unit, row in rows.items() if unit not in dry}, fractions)


def _fractions(network: Network, rows: dict[Unit, _Typed], splits: str | None) -> Fractions | None:
    """Return the fractions at which the splits are held, or None if they mix isothermally.

    They are held if the file says so, or gives fractions that its duties do not explain. Branches
    with no fraction share what the others leave: by their duties, or else equally.
    """
    fractions, is_held = dict[tuple[Unit, str], float](), splits == "held"
    for name in network.routes:
        for group in network.groups(name):
            shares = {x: share for x in group if (share := _share(rows[x], name)) is not None}
            rest = max(0.0, 1 - sum(shares.values()))
            if not shares or (len(group) == 1 and rest <= 1e-6):
                continue
            duties = {unit: rows[unit].duty or 0.0 for unit in group}
            weights = {unit: duties[unit] for unit in group if unit not in shares}
            if not all(weights.values()):
                weights = dict.fromkeys(weights, 1.0)
            shares |= {x: rest * weight / sum(weights.values()) for x, weight in weights.items()}
            whole, heat = max(1.0, sum(shares.values())), sum(duties.values())
            for unit, share in shares.items():
                fractions[unit, name] = share / whole
                if splits is None and not (heat and abs(duties[unit] / heat - share) < 1e-3):
                    is_held = True
    return fractions if is_held else None
