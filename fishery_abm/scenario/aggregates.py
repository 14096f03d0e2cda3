"""The calls of `fleet_` functions and `near_mean` in a scenario's formulas, each checked against what it may see.

A call stands in its formula as a name, which is the call's own text. It is worked out as a term is: once for each
moment, as soon as all that it needs is known.
"""

from dataclasses import replace

from fishery_abm.errors import listed
from fishery_abm.formulas import Aggregate, Formula
from fishery_abm.formulas.aggregates import NEAR_MEAN
from fishery_abm.formulas.formula import Instruction
from fishery_abm.formulas.names import NAME_KINDS, Meaning
from fishery_abm.formulas.places import OF_EACH_FISHER, Place
from fishery_abm.scenario import name_errors
from fishery_abm.scenario.meanings import Meanings
from fishery_abm.scenario.spec import Spec

AGGREGATE = "aggregate"  # the kind of name that a call is


class Aggregates(dict[str, Aggregate]):
    """The calls that have been admitted, by their names. One that is nested comes before the one around it.

    The `names` of each one's argument are just those of the scenario that it rests on. See `admit`.
    """

    def __init__(self, spec: Spec, meanings: Meanings) -> None:
        super().__init__()
        self._spec = spec
        self._meanings = meanings

    def admit(self, place: Place, path: str, formula: Formula) -> Formula:
        """Check a formula's calls, and give each a meaning.

        Returns the formula with all that those calls rest on among its `names`, so that whoever follows a formula's
        names need not look inside its calls.
        """
        names = dict(formula.names)
        for name, aggregate in formula.aggregates.items():
            if aggregate.function == NEAR_MEAN and "near" not in place.fisher_names:
                raise name_errors.refusal(path, formula, name, name_errors.misplaced_near_mean(place))
            if name not in self:
                self._check_argument(path, aggregate.argument)
                argument = self.admit(OF_EACH_FISHER, path, aggregate.argument)
                self[name] = aggregate._replace(argument=replace(argument, names=self._behind(argument)))
                self._meanings[name] = [Meaning(AGGREGATE, name)]
            behind = dict.fromkeys(self[name].argument.names, formula.names[name])
            names = names | behind | names  # which keeps their order, and their positions
        return replace(formula, names=names) if formula.aggregates else formula

    def steps_of(self, formula: Formula) -> list[Instruction]:
        """Those of a formula that has been admitted, and of the arguments of all its calls."""
        steps = list(formula.steps)
        for name in formula.names:
            if name in self:
                steps += self[name].argument.steps
        return steps

    def _check_argument(self, path: str, argument: Formula) -> None:
        for name in argument.names:
            if name in OF_EACH_FISHER.own_names or name in argument.aggregates:
                continue
            if name not in self._meanings:
                visible = [*OF_EACH_FISHER.own_names, *name_errors.visible(self._meanings, OF_EACH_FISHER)]
                mend = "give it a value under [parameters], or a formula under [terms]"
                raise name_errors.unknown(path, argument, name, visible, mend)

            meanings = self._meanings[name]
            if name_errors.why_hidden(meanings[0], OF_EACH_FISHER):
                problem = "cannot stand inside a function of the fleet; keep it in a [memory.NAME], and name that"
                raise name_errors.refusal(path, argument, name, problem)
            if len(meanings) > 1:
                members = listed(meaning.member for meaning in meanings)
                raise name_errors.refusal(path, argument, name, f"could mean {members}; rename one of them")

    def _behind(self, argument: Formula) -> dict[str, int]:
        """Who plays what rests on all the shares, and a fisher's catch or profit on all the strategies' catches too."""
        names: dict[str, int] = {}
        for name, position in argument.names.items():
            if name in ("catch", "profit"):
                behind = [*self._of_all_strategies("share"), *self._of_all_strategies("catch")]
            elif name == "cost_factor":
                behind = []
            elif self._meanings[name][0].kind == "plays":
                behind = self._of_all_strategies("share")
            else:
                behind = [name]
            for needed in behind:
                names.setdefault(needed, position)
        return names

    def _of_all_strategies(self, kind: str) -> list[str]:
        return [NAME_KINDS[kind].name(strategy) for strategy in self._spec.strategies]
