"""`[outcomes]`: the numbers by which a whole run is judged, each checked against what it may see.

An outcome has two layers. In `total(taken_fish) / steps`, the *statistic* `total(taken_fish)` follows the fishery
through the run, and the rest is worked out once at the end. Neither is among the scenario's `Formulas`, so nothing that
looks at the dynamics can find them there.
"""

from collections.abc import Iterable
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from fishery_abm.errors import listed
from fishery_abm.formulas import Formula, Statistic, as_identifier, operators
from fishery_abm.formulas.formula import OVER_TIME
from fishery_abm.formulas.names import NAME_KINDS, Meaning, Stage
from fishery_abm.formulas.places import OUTCOME, STATISTIC
from fishery_abm.scenario import name_errors
from fishery_abm.scenario.aggregates import AGGREGATE, Aggregates
from fishery_abm.scenario.formulas import Formulas
from fishery_abm.scenario.meanings import Meanings, meanings_in, parse_at
from fishery_abm.scenario.spec import Spec

# The names that only an outcome has. Each gives way to a name of the user's.
STEPS = "steps"
HAS_COLLAPSED = "collapsed"

_JUMPING = (operators.less, operators.at_most, operators.floor)


def outcome_column(name: str) -> str:
    return f"outcome_{name}"


class Outcomes:
    """A scenario's outcomes.

    Attributes:
        formulas: By the outcomes' names, each after those that it needs.
        statistics: Those of all the formulas, by their names there. One that is written twice is here once.
        early, late: The fishery's names that the statistics need before the catch, and after it, as in `Formulas`.
        aggregates: The calls of functions over the fishers that those include.
        fixed: The parameters and terms that are needed outside the statistics, each after those that it needs.
    """

    def __init__(self, spec: Spec, dynamics: Formulas) -> None:
        self.formulas: dict[str, Formula] = {}
        self.statistics: dict[str, Statistic] = {}
        self.early: dict[str, Meaning] = {}
        self.late: dict[str, Meaning] = {}
        self.fixed: dict[str, Meaning] = {}
        self._meanings: Meanings = {}
        self.aggregates = Aggregates(spec, self._meanings)
        if not spec.outcomes:
            return

        self._dynamics = dynamics
        self._meanings |= meanings_in(spec)
        self._meanings |= {name: [Meaning(AGGREGATE, name)] for name in dynamics.aggregates}
        self.aggregates |= dynamics.aggregates
        self._outcome_of = {as_identifier(name): name for name in spec.outcomes}
        defined = {*self._meanings, *self._outcome_of}
        for name, text in spec.outcomes.items():
            formula = parse_at(OUTCOME, OUTCOME.path(name), text, defined)
            self._check_outside(OUTCOME.path(name), formula)
            statistics = {}
            for call, statistic in formula.statistics.items():
                argument = self.aggregates.admit(STATISTIC, OUTCOME.path(name), statistic.argument)
                self._check_inside(OUTCOME.path(name), statistic.argument)
                statistics[call] = statistic._replace(argument=argument)
            self.formulas[name] = replace(formula, statistics=statistics)
            self.statistics |= statistics
        self._put_in_order()
        self._schedule()

    def sees_catch(self, statistic: Statistic) -> bool:
        """Whether it names something that is known only after the catch."""
        return any(name in self.late for name in statistic.argument.names)

    @property
    def names_time(self) -> bool:
        """Whether any statistic depends on the time."""
        return "time" in self.early

    @property
    def has_tests(self) -> bool:
        """Whether any statistic over time rests on a test or a `floor`, and so may jump between rows."""
        for statistic in self.statistics.values():
            if statistic.function not in OVER_TIME:
                continue
            meanings = self._behind(statistic.argument.names).values()
            terms = [self._dynamics.at[meaning.path] for meaning in meanings if meaning.kind == "term"]
            steps = [step for formula in (statistic.argument, *terms) for step in self.aggregates.steps_of(formula)]
            if any(isinstance(step, tuple) and step[0] in _JUMPING for step in steps):
                return True
        return False

    @property
    def names(self) -> set[str]:
        """All that the formulas name, within their statistics or outside them."""
        arguments = [statistic.argument for statistic in self.statistics.values()]
        return {name for formula in (*self.formulas.values(), *arguments) for name in formula.names}

    def _check_outside(self, path: str, formula: Formula) -> None:
        """Outside the statistics, a name must have one value for the whole run."""
        for name in formula.names:
            if name in formula.aggregates:
                raise name_errors.refusal(path, formula, name, "may change during a run; put it in mean(…) or last(…)")
            if name in self._outcome_of or self._is_fixed(name):
                continue
            if name in self._meanings:
                problem = name_errors.why_hidden(self._meanings[name][0], STATISTIC)
                mend = f"write total({name}), mean({name}) or last({name}), say"
                raise name_errors.refusal(path, formula, name, problem or f"may change during a run; {mend}")
            if name not in (STEPS, HAS_COLLAPSED):
                visible = [*self._visible(), *self._outcome_of, STEPS, HAS_COLLAPSED]
                mend = "give it a value under [parameters], or a formula under [outcomes]"
                raise name_errors.unknown(path, formula, name, visible, mend)

    def _check_inside(self, path: str, argument: Formula) -> None:
        """Within a statistic, a name must be known at every step."""
        for name in argument.names:
            if name in self._meanings:
                meanings = self._meanings[name]
                problem = name_errors.why_hidden(meanings[0], STATISTIC)
                if len(meanings) > 1:
                    problem = f"could mean {listed(meaning.member for meaning in meanings)}; rename one of them"
                if problem:
                    raise name_errors.refusal(path, argument, name, problem)
            elif name == STEPS:
                continue
            elif name in self._outcome_of or name == HAS_COLLAPSED:
                problem = "is known only when the run is over; use it outside the function's brackets"
                raise name_errors.refusal(path, argument, name, problem)
            else:
                mend = "give it a value under [parameters], or a formula under [terms]"
                raise name_errors.unknown(path, argument, name, [*self._visible(), STEPS], mend)

    def _visible(self) -> list[str]:
        return name_errors.visible(self._meanings, STATISTIC)

    def _is_fixed(self, name: str) -> bool:
        """Whether it is a parameter, the size, or a term of those alone."""
        if name not in self._meanings:
            return False
        kinds = [meaning.kind for meaning in self._behind([name]).values()]
        return all(kind == "term" or NAME_KINDS[kind].known_from == Stage.START for kind in kinds)

    def _behind(self, names: Iterable[str]) -> dict[str, Meaning]:
        """The fishery's names among these, and all that any terms need.

        The terms and the calls over the fishers come last, in their order.
        """
        reached = {name: self._meanings[name][0] for name in names if name in self._meanings}
        for term, path in reversed(self._dynamics.term_paths().items()):
            if term in reached:
                reached |= {name: self._meanings[name][0] for name in self._dynamics.at[path].names}

        worked_out = {name for name, meaning in reached.items() if meaning.kind in ("term", AGGREGATE)}
        given = [name for name in reached if name not in worked_out and not NAME_KINDS[reached[name].kind].per_fisher]
        order = dict.fromkeys([*self._dynamics.early, *self._dynamics.late, *self.aggregates])
        return {name: reached[name] for name in (*given, *filter(worked_out.__contains__, order))}

    def _put_in_order(self) -> None:
        needs = {name: self._outcomes_needed(name) for name in self.formulas}
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]  # in which each names the next
            problem = name_errors.closes_cycle(cycle, "outcomes")
            first, second = cycle[:2]
            raise name_errors.refusal(
                OUTCOME.path(first), self.formulas[first], as_identifier(second), problem
            ) from None
        self.formulas = {name: self.formulas[name] for name in order}

    def _outcomes_needed(self, outcome: str) -> list[str]:
        """In `collapsed = "collapsed"`, the formula means the built-in name."""
        needed = [self._outcome_of[name] for name in self.formulas[outcome].names if name in self._outcome_of]
        if outcome in (STEPS, HAS_COLLAPSED):
            return [name for name in needed if name != outcome]
        return needed

    def _schedule(self) -> None:
        outside = [name for formula in self.formulas.values() for name in formula.names]
        self.fixed = self._behind(name for name in outside if name not in self._outcome_of)

        inside = [name for statistic in self.statistics.values() for name in statistic.argument.names]
        for name, meaning in self._behind(inside).items():
            follows_catch = NAME_KINDS[meaning.kind].known_from == Stage.AFTER_CATCH
            if name in self.aggregates:
                follows_catch = any(needed in self.late for needed in self.aggregates[name].argument.names)
            if follows_catch or name in self._dynamics.late:
                self.late[name] = meaning
            else:
                self.early[name] = meaning
