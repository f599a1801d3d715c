"""The cheapest networks at one flexibility: proposed by annealing, then sized and proven."""

import contextlib
import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from flexhen.errors import AuditError
from flexhen.network.audit import nominal_faults, structure_faults
from flexhen.network.changes import retrofit_faults
from flexhen.network.design import Design
from flexhen.network.equipment import fraction_faults, too_many_shells
from flexhen.network.layout import connected_streams
from flexhen.network.linear_program import Undecided
from flexhen.network.rules import rule_faults
from flexhen.problem.case import Case
from flexhen.problem.network import Network, Operation
from flexhen.problem.rules import emissions_cap
from flexhen.problem.stages import stagewise_network
from flexhen.search import tuning
from flexhen.search.as_it_stands import without_slivers
from flexhen.search.bypassing import in_service
from flexhen.search.clock import Activity, OutOfTime, Overdue, abandoned_when
from flexhen.search.context import SearchContext
from flexhen.search.first_network import paired_network
from flexhen.search.heuristic.annealing.encoding import Encoding
from flexhen.search.heuristic.annealing.loading import load_annealer
from flexhen.search.heuristic.annealing.population import Member
from flexhen.search.heuristic.annealing.site_search import population_for
from flexhen.search.heuristic.prices import Prices
from flexhen.search.model_check import check_against_the_model
from flexhen.search.objective import FuzzyObjective, Objective
from flexhen.search.proof.prove import least_flexibility
from flexhen.search.sizing.areas import CannotCarry, Sizing
from flexhen.search.sizing.installed import size_until_proven, with_margin
from flexhen.search.sizing.parts import changes_in_vain, design_of_parts, rebalanced
from flexhen.search.sizing.rule_rows import with_constants
from flexhen.search.sizing.sequential_lp import NO_PRICES, GoalPrices, Scope


class _Best(NamedTuple):
    """The incumbent as it was sized."""

    network: Network
    parts: list[Sizing]
    flexibility: float


class CostSearch:
    """A search with areas. It offers the context each proven network that beats the incumbent."""

    def __init__(
        self, context: SearchContext, objective: Objective, prices: GoalPrices = NO_PRICES
    ) -> None:
        """Sizing adds `prices` to the cost."""
        self.context, self.objective, self._prices = context, objective, prices
        self._fuzzy = objective if isinstance(objective, FuzzyObjective) else None
        self._sizings: dict[object, Sizing] = {}
        self.best: Member | None = None  # of the last annealing
        self._work = 0  # of sizing, in the annealer's moves
        self._best_sized: _Best | None = None
        self._costs_before_proof: dict[object, float] = {}
        self._sized_costs: dict[object, list[float]] = defaultdict(list)  # by pairs and flexibility
        self._chance = random.Random(context.options.seed)
        self._must_stop: Callable[[], bool] = context.clock.must_stop_improving
        self._seconds = 0.0  # the longest that one network has taken to size and prove

    @property
    def is_fuzzy(self) -> bool:
        """Whether sizing trades the goals, and so sets the flexibility too."""
        return self._fuzzy is not None

    def anneal(self, prices: Prices, patience: float, may_give_up: bool = False) -> bool:
        """Anneal, and size the best networks on the way. Return whether it stalled.

        With `may_give_up`, it ends early if it finds no network at all.
        """
        context, clock, wanted = self.context, self.context.clock, prices.flexibility
        prices = replace(
            prices, flexibility=with_margin(wanted, context.incumbent.bounds.flexibility)
        )
        encoding = Encoding(context.case, context.possible, prices)
        load_annealer(clock, encoding)
        population = population_for(encoding, context.options.seed + context.incumbent.offers)
        starts = [x for flexibility, x in context.starts if flexibility == prices.flexibility]
        window = tuning.SIZING_WINDOW_WITH_FLOWS if context.case.flowing else tuning.SIZING_WINDOW
        seen, only_the_best = set[Member](), context.options.sizes_only_the_best
        began, allowed = clock.now, clock.seconds_left

        def size_next() -> bool:
            best = population.best
            near = (x for x in best if x.energy <= best[0].energy + window * abs(best[0].energy))
            member = next((x for x in near if x not in seen), None)
            if member:
                seen.add(member)
                may_skip = member is not best[0] and not clock.limited
                if not (may_skip and self._sizings_agree(encoding.network(member.network), wanted)):
                    self._size_member(encoding, member, wanted)
            return member is not None

        def is_late() -> bool:
            return clock.seconds_left <= (self._seconds if seen else 0.0)

        def sizing_is_due(used: float) -> bool:
            has_its_share = self._work <= tuning.SIZING_SHARE * population.moves
            if not clock.limited:  # only a checkpoint needs a network before the end
                is_quick = self._seconds <= tuning.SIZING_SHARE * (clock.now - began)
                has_waited = population.moves > tuning.MOVES_BEFORE_SIZING
                return has_its_share and has_waited and is_quick and not only_the_best
            first_is_due = not (seen or clock.counts_work) and used > tuning.FIRST_SIZING_SHARE
            return first_is_due or has_its_share

        # The first few chains gain faster than their networks could be sized.
        self._work, stalled = tuning.CHAIN_MOVES[1] * len(context.case.streams), False
        if not clock.limited:
            patience *= min(1.0, len(context.case.streams) / tuning.PATIENT_STREAMS)
        with contextlib.closing(population.evolve(context.options.threads, is_late)) as chains:
            for moves in chains:
                clock.spend(moves / tuning.MOVES_A_WORK)
                used = 1 - clock.seconds_left / allowed if 0 < allowed < math.inf else 0.0
                # Earlier networks join late, or every chain would stay near them.
                while starts and (used > tuning.STARTS_JOIN_AT or population.stalled(patience)):
                    population.admit(starts.pop(), None)
                is_due = sizing_is_due(used)
                if is_due and not size_next() and context.case.flowing and not is_late():
                    self.perturb_the_best()
                outcome = context.incumbent.outcome(self.objective)
                context.report(self.objective, outcome)
                stalled = population.stalled(patience)
                has_tried = used > tuning.GIVE_UP_SHARE or population.stalled(1.0)
                if may_give_up and has_tried and not population.best:
                    break
                if stalled or (outcome.gap is not None and outcome.gap <= context.options.gap):
                    break
        more = size_next()  # the best is sized however late it is
        while more and not (clock.must_stop_improving() or is_late()):
            more = not (only_the_best and self._best_sized) and size_next()
        if not (clock.limited or only_the_best):  # it may have stalled before it came to this
            self.perturb_a_few_times()
        self.best = next(iter(population.best), None)
        if context.case.counts_changes or context.keeps_starts:
            context.starts = [(prices.flexibility, x.network) for x in population.best]
        return stalled

    def _size_member(self, encoding: Encoding, member: Member, wanted: float) -> None:
        """Size one of the annealer's networks, in the first way of running it that works."""
        network, operations = encoding.network(member.network), encoding.operations(member.network)
        idle = encoding.idle(member.network)
        for choice in in_service(self.context.case, network, operations, idle):
            if self.size(network, choice, wanted):
                return

    def _sizings_agree(self, network: Network, wanted: float) -> bool:
        """Return whether every network of these pairs so far, two at least, was sized to one cost.

        The annealer's best are then one design in different stages, and the rest can be skipped.
        """
        costs = self._sized_costs[_pairs(network), wanted]
        return len(costs) > 1 and math.isclose(min(costs), max(costs), rel_tol=tuning.GAIN_TO_PROVE)

    def begin_simply(self, wanted: float) -> None:
        """Offer a network that is quick to find, and report it. Any better one takes its place."""
        context, before = self.context, self.context.incumbent.best(self.objective)
        if start := paired_network(context.case, context.possible, wanted):
            self.size(*start, wanted, finely=False)
            context.unbuildable = ""
            design = context.incumbent.best(self.objective)
            if design and design is not before:
                context.simple_starts.append(design.network.units)
            context.report(self.objective, context.incumbent.outcome(self.objective), at_once=True)

    def resize(self, design: Design, wanted: float) -> None:
        """Size an earlier design afresh, with its new units' shells free again."""
        network = stagewise_network(self.context.case, design.network.units, design.network.moved)
        if not design.network.is_stagewise:
            network = design.network.unsized()
        self.size(network, design.operations, wanted)

    def size(
        self, network: Network, operations: Sequence[Operation], wanted: float, finely: bool = True
    ) -> bool:
        """Give a network its best duties, fractions and areas, and prove it if it is the best.

        Returns False if it could not be sized, or not be built.
        """
        context, case, start = self.context, self.context.case, self.context.clock.now
        self._must_stop = context.clock.stop_improving_halfway()
        units = {unit for operation in operations for unit in operation.duties}
        if (most := self.objective.limits.emissions_max) < math.inf:
            case = replace(case, rules=(*case.rules, emissions_cap(most)))
        groups = connected_streams(case, units, at_nominal=True)
        groups = [frozenset(case.stream)] if self._fuzzy else groups
        case = with_constants(case, network, units)
        flexibility, done = with_margin(wanted, context.incumbent.bounds.flexibility), False
        with self._dropped_on_failure():
            parts = []
            for streams in groups:
                own = [operation.within(streams) for operation in operations]
                if any(operation.duties for operation in own):  # a soft stream may have no unit
                    parts.append(self._rough_sizing(case.part(streams), network, own, flexibility))
            incumbent = context.incumbent.best(self.objective)
            near = (
                incumbent.cost + tuning.REFINING_WINDOW * abs(incumbent.cost)
                if incumbent
                else math.inf
            )
            by_cost = self.objective.involves_cost and not self._fuzzy
            if finely and (not by_cost or sum(part.cost for part in parts) < near):
                for at, part in enumerate(parts):
                    self._optimise(part, finely=True)
                    parts[at] = self._without_idle_units(part)  # the last steps may empty one
                    self._optimise(parts[at], finely=True)
            sized_cost = sum(part.cost for part in parts)
            for _ in range(tuning.RULE_TRIES):
                done = self._offer(network, parts, parts[0].flexibility if self._fuzzy else wanted)
                enlarged = [part for part in parts if part.verdicts]
                if done or not [part for part in enlarged if part.tighten_rules()]:
                    break
                for part in enlarged:
                    self._optimise(part, finely=True)
            if done and by_cost and not case.is_retrofit:  # a retrofit's stages are not free
                self._sized_costs[_pairs(network), wanted].append(sized_cost)
        self._seconds = max(self._seconds, context.clock.now - start)
        return done

    @contextlib.contextmanager
    def _dropped_on_failure(self) -> Iterator[None]:
        """Drop a network that cannot be sized or, if there is one already, not in time."""
        clock = self.context.clock
        has_one = self.context.incumbent.best(self.objective) is not None
        try:
            with (
                clock.after_the_search(tuning.CONFIRM_SECONDS),
                abandoned_when(lambda: has_one and clock.must_stop(Activity.PROVING)),
            ):
                yield
        except (CannotCarry, Undecided, OutOfTime):
            pass
        except Overdue:
            if not has_one:
                raise

    def _offer(self, network: Network, parts: list[Sizing], wanted: float) -> bool:
        """Prove a sized network, if it would be the best. False if it cannot be built."""
        context, case, rank = self.context, self.context.case, self.objective.rank
        incumbent, design = (
            context.incumbent.best(self.objective),
            design_of_parts(case, network, parts, wanted),
        )
        if rank(design) <= rank(incumbent):
            return True
        if not self._can_be_built(design) or (incumbent and changes_in_vain(case, design, parts)):
            return False
        unproven = [part for part in parts if not part.case.is_linear and part.verdicts is None]
        if unproven and self._is_proven_already(design):
            return True
        if unproven and not self._fuzzy:
            context.before_a_slow_proof(design)
        unproven_cost = design.cost
        # Until a first real network is in hand, time is kept for checking one that has no proof.
        is_first = context.clock.limited and context.is_a_simple_start(incumbent)
        with (
            context.solver.proof(of=self.objective.title + str(self.objective.limits)),
            context.clock.at_most(context.clock.seconds_left / 2 if is_first else math.inf),
        ):
            carried = least_flexibility(
                case, [size_until_proven(context, x, wanted) for x in parts]
            )
        if wanted or case.flowing:
            self._count(sum(tuning.MOVES_A_FLOW_PROOF * len(part.areas) ** 2 for part in unproven))
        design = design_of_parts(case, network, parts, min(wanted, carried.degrees))
        design = replace(design, flexibility=carried.degrees, critical=(carried.vertex,))
        if not self._can_be_built(design):
            return False
        try:
            if design.network.is_stagewise:
                check_against_the_model(case, design)
        except AuditError as error:  # another network may pass
            context.failed_check = context.failed_check or error
            return False
        design = without_slivers(context, design)
        # A network that is only checked takes the place of one that is proven only if it is
        # clearly better: of the simple first one, or on curves, where no proof may be had.
        dearer = replace(design, cost=design.cost * (1 + tuning.CURVE_PREMIUM))
        may_yield = case.curved or context.is_a_simple_start(incumbent)
        is_clearly_better = may_yield and rank(dearer) > rank(incumbent)
        if _is_proven(design) or not _is_proven(incumbent) or is_clearly_better:
            context.offer(design)
        if context.incumbent.best(self.objective) is design:
            self._best_sized = _Best(network, parts, wanted)
        if _is_proven(design):
            self._costs_before_proof[_pairs(design.network), wanted] = unproven_cost
        return True

    def _is_proven_already(self, design: Design) -> bool:
        """Return whether the same units were proven at about this cost, in a search for cost alone.

        Such a proof adds a little area, so the same sizing would seem a gain each time it is met.
        """
        key = _pairs(design.network), design.flexibility
        before = self._costs_before_proof.get(key, math.inf)
        by_cost = not (self._fuzzy or any(self._prices))
        return by_cost and design.cost > before * (1 - tuning.GAIN_TO_PROVE)

    def _can_be_built(self, design: Design) -> bool:
        """Return whether a design keeps the limits that the annealer keeps only roughly."""
        case = self.context.case
        faults = [*too_many_shells(case, design.network), *retrofit_faults(case, design.network)]
        faults += structure_faults(case, design.network)
        faults += rule_faults(case, design.network, design.operations)
        if faults:
            self.context.unbuildable = faults[0]
        for layout in design.layouts(case):
            faults += [*fraction_faults(layout), *nominal_faults(layout)]
        return not faults

    def perturb_a_few_times(self) -> None:
        """Where flows drift, make a few tries at a cheaper sizing of the best network."""
        for _ in range(tuning.PERTURBATIONS if self.context.case.flowing else 0):
            if not self.context.clock.must_stop_improving():
                self.perturb_the_best()

    def perturb_the_best(self) -> None:
        """Look for a cheaper sizing of one part of the best network."""
        if self._best_sized is None or self._fuzzy or any(self._prices):
            return
        network, parts, wanted = self._best_sized
        part = self._chance.choices(parts, [len(x.areas) ** 2 for x in parts])[0]
        with self._dropped_on_failure():
            before = part.work
            better = part.perturbed(self._chance, self.context.clock.must_stop_improving)
            self._count((better or part).work - before)
            if better:
                self._sizings = {k: better if x is part else x for k, x in self._sizings.items()}
                self._offer(network, [better if x is part else x for x in parts], wanted)

    def _count(self, moves: int) -> None:
        """Count work of sizing or proving, as so many of the annealer's moves."""
        self._work += moves
        self.context.clock.spend(moves / tuning.MOVES_A_WORK)

    def _optimise(self, sizing: Sizing, finely: bool) -> None:
        before = sizing.work
        sizing.optimise(self._must_stop, finely)
        self._count(sizing.work - before)

    def _rough_sizing(
        self, part: Case, network: Network, operations: Sequence[Operation], flexibility: float
    ) -> Sizing:
        """Return the sizing of one connected part, less any new units that it leaves idle.

        It is cached, since most parts of a new network are those of an earlier one.
        """
        network = network.only({unit for operation in operations for unit in operation.duties})
        key = (
            flexibility,
            part.rules,
            frozenset(network.moved.items()),
            *(frozenset(operation.duties.items()) for operation in operations),
        )
        if key not in self._sizings:
            sizing = Sizing(
                part, network, operations, flexibility, Scope.COST, self._fuzzy, self._prices
            )
            self._optimise(sizing, finely=False)
            self._sizings[key] = self._without_idle_units(sizing)
        return self._sizings[key]

    def _without_idle_units(self, sizing: Sizing) -> Sizing:
        """Return a sizing less the new units that do next to nothing, if it is then no dearer."""
        part, network = sizing.case, sizing.network
        for share in () if self.context.given else (tuning.NEGLIGIBLE, 1e-7):
            idle = sizing.idle_units(share) - network.existing_units
            needless = {unit for unit in idle if not self.context.case.rules_need(unit)}
            if not needless or needless == network.units:
                break
            fewer = rebalanced(part, network, sizing.operations, needless)
            with contextlib.suppress(CannotCarry):
                if fewer is not None:
                    leaner = self._rough_sizing(part, network, fewer, sizing.flexibility)
                    if share < tuning.NEGLIGIBLE or leaner.cost <= sizing.cost:
                        return leaner
        return sizing


def _pairs(network: Network) -> tuple[tuple[str, str], ...]:
    """Return the two sides of each unit, whatever its stage."""
    return tuple(sorted(unit.sides for unit in network.units))


def _is_proven(design: Design | None) -> bool:
    return bool(design and design.sizes and design.sizes.proven)
