"""The formulas that are worked out during a run, each checked against what it may see."""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

from fishery_abm.errors import listed, nearest
from fishery_abm.rules.language import Formula, spelt
from fishery_abm.rules.status import BLAME, DIVERGED
from fishery_abm.scenario import names
from fishery_abm.scenario.names import AFTER_CATCH, OWN, Meaning
from fishery_abm.scenario.parsing import Fault
from fishery_abm.scenario.schema import FORMULA_KEYS, Spec
from fishery_abm.scenario.ties import Ties


class Formulas:
    """`at` holds them by path, terms and memories included. `early` and `late` list the fishery's names to work out
    before and after the catch: all that some formula uses, and every term, each after those that it needs.
    """

    def __init__(self, spec: Spec, ties: Ties) -> None:
        self._spec, self._ties = spec, ties
        given = {f"{path}.{key}": table.built_in(key) for path, table in spec.tables() for key in FORMULA_KEYS}
        self.keys = [path for path, text in given.items() if text is not None]  # those that can end a run
        self.at, self.early, self.late = dict[str, Formula](), dict[str, Meaning](), dict[str, Meaning]()
        if not (self.keys or spec.terms or spec.parameters or spec.memory):
            return
        self._meanings = names.of_fishery(spec)
        names.check_own({"parameters": spec.parameters, "terms": spec.terms, "memory": spec.memory}, self._meanings)
        self._meanings |= {spelt(name): [Meaning("parameter", name)] for name in spec.parameters}
        self._meanings |= {spelt(name): [Meaning("term", name)] for name in spec.terms}
        self._meanings |= {spelt(name): [Meaning("memory", name)] for name in spec.memory}
        given |= {f"terms.{name}": text for name, text in spec.terms.items()}
        given |= {f"memory.{name}.{key}": text for name, table in spec.memory.items() for key, text in table}
        self.at = {path: names.parsed(path, text) for path, text in given.items() if text is not None}
        for path in self.at:
            self._check_names(path)
        self._sort()
        for path in self.keys:
            self._check_timing(path)

    @property
    def draws(self) -> int:
        """How many calls of `uniform` and `normal` there are."""
        return sum(len(formula.draws) for formula in self.at.values())

    def naming_time(self) -> list[str]:
        """The keys through which the dynamics depend on time. A payoff that nobody compares is no part of them."""
        timed = {"time": ""}
        for name, (kind, part) in (self.early | self.late).items():
            if kind == "term" and (inner := next((x for x in self.at[f"terms.{part}"].names if x in timed), None)):
                timed[name] = timed[inner] or f"terms.{part}"
        revising = self._spec.revision.rule != "none"
        return [
            timed[name] or path
            for path in self._outer
            for name in self.at[path].names
            if name in timed and (revising or not path.endswith(".payoff"))
        ]

    def sees_catch(self, path: str) -> bool:
        return path in self.at and any(name in self.late for name in self.at[path].names)

    def code(self, path: str) -> float:
        """The status of a run in which this key has come out undefined."""
        return DIVERGED + BLAME * (self.keys.index(path) + 1 if path in self.keys else 0)

    def blamed(self, code: float) -> str | None:
        return next((path for path in self.keys if self.code(path) == code), None)

    def check_use(self, before: Spec | None) -> list[str]:
        """Refuse a new name that looks like a slip for an old one, and warn of whatever else has no effect."""
        spec, used = self._spec, {name for each in (*self.at.values(), *self._ties.values()) for name in each.names}
        unused = [name for name in spec.parameters if spelt(name) not in used]
        old = before.parameters if before else {}
        for name in (name for name in unused if name not in old):
            if near := nearest(name, (each for each in old if spelt(each) in used)):
                mend = f"did you mean '{near}'? (Set a new one together with a formula that names it.)"
                raise Fault(f"parameters.{name}", f"no such parameter; {mend}")
        warnings = [f"parameters: no formula names {listed(unused)}, so it has no effect"] * bool(unused)
        for section, noun in (("terms", "term"), ("memory", "memory")):
            known = getattr(before, section) if before else {}
            for name in getattr(spec, section):
                if name not in known and spelt(name) not in used and (near := nearest(name, known)):
                    warnings.append(f"{section}.{name}: a new {noun}, which only adds a column; did you mean '{near}'?")
        switch = self.at.get("revision.switch")
        if spec.network and switch and {"own_share", "other_share"}.isdisjoint(switch.names) and not spec.watched:
            warnings.append("revision.network: it has no effect, since switch names neither own_share nor other_share")
        return warnings

    @property
    def _outer(self) -> list[str]:
        """All but the terms."""
        return [path for path in self.at if not path.startswith("terms.")]

    def _own_names(self, path: str) -> Iterable[str]:
        section, *_, key = path.split(".")
        if section == "terms":
            return ()
        placeless = section == "strategies" and not self._spec.ground_of(path.split(".")[1])
        placeless |= section == "memory" and len(self._spec.stocks) > 1
        return [name for name in OWN[key] if not (placeless and name in ("stock", "belief"))]

    def _check_names(self, path: str) -> None:
        formula, own = self.at[path], self._own_names(path)
        key = "" if path.startswith("terms.") else path.rpartition(".")[2]
        for name in (name for name in formula.names if name not in own):
            if name not in self._meanings:
                seen = [each for each, (meaning, *_) in self._meanings.items() if not names.out_of_sight(meaning, key)]
                mend = "give it a value under [parameters]" + ", or a formula under [terms]" * (key != "initial")
                raise names.unknown(path, formula, name, [*own, *seen], mend)
            if problem := names.out_of_sight(self._meanings[name][0], key):
                raise names.refusal(path, formula, name, problem)
            if len(parts := [meaning.part for meaning in self._meanings[name]]) > 1:
                raise names.refusal(path, formula, name, f"could mean {listed(parts)}; rename one of them")

    def _sort(self) -> None:
        needs = {spelt(name): self.at[f"terms.{name}"].names for name in self._spec.terms}
        graph = TopologicalSorter(needs)
        for path in self._outer:
            for name in filter(self._meanings.__contains__, self.at[path].names):
                if self._meanings[name][0].kind not in ("memory", "plays"):
                    graph.add(name)
        try:
            order = list(graph.static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            shown = " → ".join(cycle if len(cycle) < 12 else [*cycle[:5], "…", *cycle[-5:]])
            path = f"terms.{self._meanings[cycle[0]][0].part}"
            problem = f"closes a cycle, {shown}; write one of these terms without the next"
            raise names.refusal(path, self.at[path], cycle[1], problem) from None
        for name in order:
            meaning = self._meanings[name][0]
            late = meaning.kind in AFTER_CATCH or any(each in self.late for each in needs.get(name, ()))
            (self.late if late else self.early)[name] = meaning

    def _check_timing(self, path: str) -> None:
        spec, key = self._spec, path.rpartition(".")[2]
        if key == "catch":
            why = "and this is the catch; use stocks, shares and parameters, or a rule that replies to prices"
        elif key == "formula" and spec.time.on_collapse == "ration" and not spec.continuous:
            why = 'and under on_collapse = "ration" the catch depends on growth; use "stop", or leave it out'
        else:
            return
        for name in (name for name in self.at[path].names if name in self.late):
            root = name
            while self.late[root].kind == "term":
                root = next(each for each in self.at[f"terms.{self.late[root].part}"].names if each in self.late)
            through = f"needs '{root}', which " * (root != name)
            raise names.refusal(path, self.at[path], name, f"{through}is known only after the catch, {why}")
