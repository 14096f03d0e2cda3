"""A scenario's formulas: each checked against what its place may see, and all put in their order of evaluation."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from fishery_abm.errors import listed
from fishery_abm.formulas import Formula, as_identifier, places
from fishery_abm.formulas.formula import Instruction
from fishery_abm.formulas.names import NAME_KINDS, Meaning, Stage
from fishery_abm.formulas.places import PLACES, Place
from fishery_abm.numerics.status import DIVERGED, FORMULA_CODE_STEP
from fishery_abm.scenario import name_errors, vanishing
from fishery_abm.scenario.aggregates import AGGREGATE, Aggregates
from fishery_abm.scenario.meanings import Meanings, meanings_in, parse_at
from fishery_abm.scenario.reaching import reached_from
from fishery_abm.scenario.spec import GivenFormula, Haul, Spec
from fishery_abm.scenario.vanishing import Orders

COLLAPSE_TEST = places.COLLAPSE.path()
_GIVEN_FOR_EACH_FISHER = ("memory", "plays", "peer")  # `near_` is not: with no neighbours it is the fleet's share


class Formulas:
    """The formulas that are worked out during a run, in the places of `formulas/places.py`.

    Args:
        spec: The scenario's tables.
        live_keys: The text of each live key, by its path.

    Attributes:
        at: Each formula, by its dotted path.
        aggregates: Their calls of functions over the fishers, by name.
        keys: The paths of those that end a run if they come out undefined.
        early, late: The fishery's names to work out before the catch, and after it. They are every term, and all that
            some formula uses, each after those that it needs.
        peers_memories: The memory that each `peer_` name in use stands for.
    """

    def __init__(self, spec: Spec, live_keys: Mapping[str, str]) -> None:
        self._spec = spec
        self._given = {given.path: given for given in spec.given_formulas()}
        self._given |= {path: GivenFormula(places.LIVE_KEY, path, text) for path, text in live_keys.items()}
        self._in_place: dict[Place, dict[str, str]] = {place: {} for place in (*PLACES, places.LIVE_KEY)}
        for path, given in self._given.items():
            self._in_place[given.place][f"{given.member}.{given.stock}" if given.stock else given.member] = path
        self.keys = [path for path, given in self._given.items() if given.place.can_end_run]
        self._blamed = [*self.keys, *(f"variables.{name}" for name in spec.variables)]  # all that a status can name
        self._number_of = {path: number for number, path in enumerate(self._blamed, start=1)}
        self.at: dict[str, Formula] = {}
        self.early: dict[str, Meaning] = {}
        self.late: dict[str, Meaning] = {}
        self.peers_memories: dict[str, str] = {}
        self._meanings: Meanings = {}
        self._orders: dict[str, Orders] = {}
        self.aggregates = Aggregates(spec, self._meanings)
        if not (self._given or spec.parameters or spec.variables):
            return

        self._meanings |= meanings_in(spec)
        for path, given in self._given.items():
            self.at[path] = parse_at(given.place, path, given.text, self._meanings)
        for path, given in self._given.items():
            admitted = self.aggregates.admit(given.place, path, self.at[path])
            self._check_names(given)
            self.at[path] = admitted
        self._schedule()
        for given in self._besides_terms():
            self._check_timing(given)
        self._find_orders()
        for path in self.in_place(places.COPIED).values():
            read = [meaning.member for meaning in self._meanings_used(path) if meaning.kind == "peer"]
            self.peers_memories |= {NAME_KINDS["peer"].name(memory): memory for memory in read}

    def place(self, path: str) -> Place:
        return self._given[path].place

    def in_place(self, place: Place) -> dict[str, str]:
        """The paths of the formulas that stand in a place, by the member of its section."""
        return self._in_place[place]

    def catch_path(self, haul: Haul) -> str:
        """Where a haul's formula stands, if it has one."""
        path = places.CATCH.path(haul.strategy)
        return f"{path}.{haul.stock}" if isinstance(self._spec.strategies[haul.strategy].catch, dict) else path

    def stage(self, path: str) -> Stage:
        """When a formula is worked out."""
        place = self.place(path)
        if place.as_soon_as_known and not self.sees_catch(path):
            return Stage.BEFORE_CATCH
        return place.stage

    def sees_catch(self, path: str) -> bool:
        """Whether there is a formula here, which names something that is known only after the catch."""
        return path in self.at and any(name in self.late for name in self.at[path].names)

    def term_paths(self) -> dict[str, str]:
        """Each term's path by its name in formulas, in the order of evaluation."""
        scheduled = self.early | self.late
        return {name: meaning.path for name, meaning in scheduled.items() if meaning.kind == "term"}

    @property
    def can_be_blamed(self) -> bool:
        """Whether the status of a run that has diverged may name a formula or a variable."""
        return bool(self._blamed)

    @property
    def draws(self) -> int:
        """How many calls of `uniform` and `normal` there are."""
        return sum(len(formula.draws) for formula in self.at.values())

    def naming_time(self, with_collapse: bool = False) -> list[str]:
        """The keys through which the dynamics depend on time: those that name it, and every series.

        A payoff that nobody compares is no part of the dynamics, and the test for a collapse only if it is asked for.
        """
        source_of = {"time": ""}  # for each name that depends on time, the term in which `time` itself stands
        for term, path in self.term_paths().items():
            timed = [name for name in self.at[path].names if name in source_of]
            if timed:
                source_of[term] = source_of[timed[0]] or path

        keys = []
        for given in self._besides_terms():
            if given.place == places.PAYOFF and not self._spec.revises:
                continue
            if given.place == places.COLLAPSE and not with_collapse:
                continue
            timed = [name for name in self.at[given.path].names if name in source_of]
            keys += [source_of[name] or given.path for name in timed]
        keys += [f"variables.{name}.series" for name, table in self._spec.variables.items() if table.series is not None]
        return keys

    def behind(self, path: str, terms_only: bool = False) -> list[str]:
        """This path, and those of the terms, memories and variables that its formula rests on, at any remove."""

        def sources(reached: str) -> Iterator[str]:
            for meaning in self._meanings_used(reached):
                if meaning.kind == "term" or not terms_only:
                    yield from self._defining(meaning)

        return reached_from([path], sources)

    @cached_property
    def transitions_from(self) -> dict[str, dict[str, str]]:
        """For each strategy, where the transitions from it lead, by the paths of their rates."""
        leaving: dict[str, dict[str, str]] = {strategy: {} for strategy in self._spec.strategies}
        for name, path in self.in_place(places.TRANSITION).items():
            origin, destination = self._spec.transitions[name].ends
            leaving[origin][path] = destination
        return leaving

    @cached_property
    def weighed_destinations(self) -> set[str]:
        """The strategies to which a transition leads whose rate names the payoff from there."""
        transitions = self._spec.transitions
        weighing = [name for name, path in self.in_place(places.TRANSITION).items() if "other" in self.at[path].names]
        return {transitions[name].to for name in weighing}

    def steps_of(self, path: str) -> list[Instruction]:
        """Those of a formula, and of the arguments of its calls over the fishers."""
        return self.aggregates.steps_of(self.at[path])

    def named(self, path: str, *kinds: str) -> list[str]:
        """The members of these kinds, such as `stock` or `parameter`, that a formula rests on, at any remove."""
        members = []
        for reached in self.behind(path):
            members += [meaning.member for meaning in self._meanings_used(reached) if meaning.kind in kinds]
        return list(dict.fromkeys(members))

    def divides_by_stock(self, path: str) -> bool:
        """Whether a formula may be undefined at empty stocks, though it has a limit there."""
        return path in self._orders and self._orders[path].divided > 0.0

    @property
    def least_stock(self) -> float:
        """Below this, a product of stocks that some formula divides would underflow. So a falling stock is gone."""
        return vanishing.least_stock(self._orders.values())

    def code(self, path: str) -> float:
        """The status of a run in which this key has come out undefined. It is plain `DIVERGED` for no key."""
        return DIVERGED + FORMULA_CODE_STEP * self._number_of.get(path, 0)

    def undefined_key(self, code: float) -> str | None:
        """The key, or the variable, that came out undefined in a run with this status, if any did."""
        number = (code - DIVERGED) / FORMULA_CODE_STEP
        return self._blamed[int(number) - 1] if number in range(1, len(self._blamed) + 1) else None

    def _besides_terms(self) -> list[GivenFormula]:
        return [given for given in self._given.values() if given.place != places.TERM]

    def _meanings_used(self, path: str) -> list[Meaning]:
        """Those of a formula's names, but for the ones of its own place."""
        if path not in self.at:
            return []
        return [self._meanings[name][0] for name in self.at[path].names if name in self._meanings]

    def _defining(self, meaning: Meaning) -> list[str]:
        """The paths of the formulas that give a term, a memory or a variable its values."""
        row = NAME_KINDS[meaning.kind]
        if row.prefixed and meaning.kind != "peer":
            return []
        paths = [place.path(meaning.member) for place in PLACES if place.section == row.section]
        return [path for path in paths if path in self.at]

    def _own_names(self, given: GivenFormula) -> list[str]:
        """`stock` and `belief` are left out where they could mean several stocks, or none."""
        if given.stock or self._spec.stock_meant(given.place, given.member):
            return list(given.place.own_names)
        return [name for name in given.place.own_names if name not in ("stock", "belief")]

    def _check_names(self, given: GivenFormula) -> None:
        """Refuse a name that is unknown, hidden from this place, or ambiguous."""
        path = given.path
        formula = self.at[path]
        own_names = self._own_names(given)
        for name in formula.names:
            if name in own_names:
                continue
            if name not in self._meanings and name in map(as_identifier, self._spec.outcomes):
                too_late = "is an outcome, which is known only when the run is over; keep a running sum as a variable"
                raise name_errors.refusal(path, formula, name, too_late)
            if name not in self._meanings:
                self._refuse_share_of_group(path, name)
                mend = "give it a value under [parameters]"
                if given.place.stage > Stage.START:
                    mend += ", or a formula under [terms]"
                visible = own_names + name_errors.visible(self._meanings, given.place)
                raise name_errors.unknown(path, formula, name, visible, mend)

            meanings = self._meanings[name]
            problem = name_errors.why_hidden(meanings[0], given.place)
            if problem:
                raise name_errors.refusal(path, formula, name, problem)
            if len(meanings) > 1:
                members = listed(meaning.member for meaning in meanings)
                raise name_errors.refusal(path, formula, name, f"could mean {members}; rename one of them")

    def _refuse_share_of_group(self, path: str, name: str) -> None:
        for group, strategies in self._spec.groups.items():
            if name in (NAME_KINDS["share"].name(group), NAME_KINDS["within"].name(group)):
                shares = " + ".join(map(NAME_KINDS["share"].name, strategies[:3])) + " + …" * (len(strategies) > 3)
                problem = f"names a group, and only strategies have shares; the group's part of the fleet is {shares}"
                raise name_errors.refusal(path, self.at[path], name, problem)

    def _schedule(self) -> None:
        """Fill `early` and `late`, by a topological sort. A term is worked out as soon as all that it names is."""
        needs = {}
        for term, path in self.in_place(places.TERM).items():
            needs[as_identifier(term)] = self._of_fishery(self.at[path].names_read)
        for name, aggregate in self.aggregates.items():
            needs[name] = self._of_fishery(aggregate.argument.names)
        graph = TopologicalSorter(needs)
        for given in self._besides_terms():
            for name in self._of_fishery(self.at[given.path].names_read):
                graph.add(name)
        try:
            order = list(graph.static_order())
        except CycleError as error:
            raise self._cycle_error(cycle=error.args[1][::-1]) from None

        for name in order:
            meaning = self._meanings[name][0]
            follows_catch = NAME_KINDS[meaning.kind].known_from == Stage.AFTER_CATCH
            needs_catch = any(needed in self.late for needed in needs.get(name, ()))
            if follows_catch or needs_catch:
                self.late[name] = meaning
            else:
                self.early[name] = meaning

    def _of_fishery(self, names: Iterable[str]) -> list[str]:
        """Those of these names that have one value for the whole fishery."""
        known = [name for name in names if name in self._meanings]
        return [name for name in known if self._meanings[name][0].kind not in _GIVEN_FOR_EACH_FISHER]

    def _cycle_error(self, cycle: list[str]) -> Exception:
        """In the `cycle`, each term names the next, perhaps within a function of the fleet."""
        terms = [name for name in cycle[:-1] if self._meanings[name][0].kind != AGGREGATE]
        cycle = [*terms, terms[0]]
        problem = name_errors.closes_cycle(cycle, "terms")
        path = self._meanings[cycle[0]][0].path
        return name_errors.refusal(path, self.at[path], cycle[1], problem)

    def _check_timing(self, given: GivenFormula) -> None:
        """Refuse a name from after the catch, in a formula that is needed before it."""
        sets_ration = given.place == places.GROWTH and self._spec.rations_each_step
        if given.place.stage == Stage.AFTER_CATCH and not sets_ration:
            return
        formula = self.at[given.path]
        for name in formula.names:
            if name in self.late:
                problem = f"is known only after the catch, {given.place.too_early}"
                cause = self._cause_of_lateness(name)
                if cause != name:
                    problem = f"needs '{cause}', which {problem}"
                raise name_errors.refusal(given.path, formula, name, problem)

    def _cause_of_lateness(self, name: str) -> str:
        """Follow a term down to a catch, a price or a profit that it rests on."""
        while self.late[name].kind == "term":
            term = self.at[self.late[name].path]
            name = next(needed for needed in term.names if needed in self.late)
        return name

    def _find_orders(self) -> None:
        """How the formulas that move stocks shrink with them. A division in a term counts for those that name it."""
        found: dict[str, Orders] = {}

        def order_of_name(name: str) -> float:
            meaning = self._meanings[name][0] if name in self._meanings else Meaning(name)
            if meaning.kind == "term":
                return found[meaning.path].whole
            return 1.0 if meaning.kind == "stock" else 0.0

        moving_stocks = [path for path, given in self._given.items() if given.place.moves_stocks]
        for path in [*self.term_paths().values(), *moving_stocks]:
            own = vanishing.orders(self.at[path], order_of_name)
            terms = [meaning.path for meaning in self._meanings_used(path) if meaning.kind == "term"]
            divided = max([own.divided, *(found[term].divided for term in terms)])
            found[path] = Orders(own.whole, divided)
        self._orders = {path: found[path] for path in moving_stocks}
