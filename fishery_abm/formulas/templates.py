"""Formulas with indices, and how each is written out as an ordinary formula for one member of a family.

    recruits if age == 1 else left[age - 1]    at age = 3    becomes    left_2
    sum(w[a] * age for a in age if a < 3)      at age = 3    becomes    ((w_1 * (3)) + (w_2 * (3)))

A template is a tree of the few parts that indices bear on. All the text between those is copied as it stands, and is
left for the parser to read and to judge. `template_reader.py` makes the tree.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fishery_abm.formulas.formula import Formula
from fishery_abm.formulas.indices import Family, PastTheEdge, Range
from fishery_abm.formulas.tokens import FormulaError, Token, WrittenOut

Indices = Mapping[str, int]  # the value of each index that has one, and each `size_<range>`


class Draft:
    """A formula that is being written out from its `source`."""

    def __init__(self, source: str) -> None:
        self.source = source
        self._pieces: list[str] = []
        self._origins: list[tuple[int, int, bool]] = []
        self._length = 0

    def add(self, text: str, position: int, is_copy: bool = False) -> None:
        """Add text that stands for what the source has at this position."""
        self._origins.append((self._length, position, is_copy))
        self._pieces.append(text)
        self._length += len(text)

    def finish(self) -> WrittenOut:
        text = WrittenOut("".join(self._pieces))
        text.source = self.source
        text.origins = self._origins
        return text

    def error(self, position: int, problem: str) -> FormulaError:
        return FormulaError(self.source, position, problem)


class Part:
    """A part of a template."""

    def write(self, draft: Draft, indices: Indices) -> None:
        raise NotImplementedError

    def truth(self, indices: Indices) -> bool | None:
        """As a test, if the indices alone settle it."""
        return None

    def parts(self) -> Sequence["Part"]:
        return ()

    @property
    def length(self) -> int:
        """About how many characters it comes to, at most."""
        return sum(part.length for part in self.parts())

    @property
    def terms(self) -> int:
        """How many its sums have, at most."""
        return sum(part.terms for part in self.parts())


@dataclass
class Copied(Part):
    text: str
    position: int

    def write(self, draft: Draft, indices: Indices) -> None:
        draft.add(self.text, self.position, is_copy=True)

    @property
    def length(self) -> int:
        return len(self.text)


@dataclass
class Index(Part):
    """An index, or the size of a range, as a number. The brackets keep `max(0,age)` from looking like a decimal."""

    token: Token

    def write(self, draft: Draft, indices: Indices) -> None:
        draft.add(f"({value_of_index(self.token, draft.source, indices)})", self.token.position)

    @property
    def length(self) -> int:
        return len(self.token.text)


def value_of_index(token: Token, source: str, indices: Indices) -> int:
    name = token.text
    if name not in indices:
        mend = f"make this a family whose name ends in [{name}], or write sum(… for {name} in {name})"
        raise FormulaError(source, token.position, f"'{name}' is an index, and has no value here; {mend}")
    return indices[name]


class Arithmetic(NamedTuple):
    """A formula of indices alone."""

    formula: Formula
    names: list[Token]
    source: str
    position: int

    def value(self, indices: Indices) -> float:
        values = {token.text: float(value_of_index(token, self.source, indices)) for token in self.names}
        return float(self.formula(values))

    def whole_value(self, indices: Indices) -> int:
        value = self.value(indices)
        if not value.is_integer():
            problem = f"this index comes to {value:g}; make it a whole number, with floor(…) if need be"
            raise FormulaError(self.source, self.position, problem)
        return int(value)

    def holds(self, indices: Indices) -> bool:
        return abs(self.value(indices)) > 0.0


@dataclass
class Member(Part):
    """Such as `stock_cod[age - 1]`."""

    token: Token
    family: Family
    place: list[Arithmetic]

    def write(self, draft: Draft, indices: Indices) -> None:
        try:
            suffix = self.family.suffix([index.whole_value(indices) for index in self.place])
        except PastTheEdge as error:
            mend = "keep it to a branch that a test of the indices does not take there, as in x if i == 1 else y[i - 1]"
            if self.family.is_list:
                mend = "give the list an entry for each value of its index"
            raise draft.error(self.token.position, f"{error}; {mend}") from None
        draft.add(self.token.text + suffix, self.token.position)

    @property
    def length(self) -> int:
        return len(self.token.text) + 2 * len(self.place)


@dataclass
class Chain(Part):
    """Parts that follow one another. `settled_by` is given if together they are a test that indices may settle."""

    links: list[Part]
    settled_by: "Arithmetic | Part | None" = None

    def write(self, draft: Draft, indices: Indices) -> None:
        for link in self.links:
            link.write(draft, indices)

    def truth(self, indices: Indices) -> bool | None:
        if isinstance(self.settled_by, Arithmetic):
            return self.settled_by.holds(indices)
        return self.settled_by.truth(indices) if self.settled_by else None

    def parts(self) -> Sequence[Part]:
        return self.links


@dataclass
class Logic(Part):
    """Tests that are joined by `and`, or by `or`. One that the indices settle may settle the whole."""

    word: Token
    operands: list[Part]

    def write(self, draft: Draft, indices: Indices) -> None:
        truth = self.truth(indices)
        if truth is not None:
            draft.add(f"({truth:d})", self.word.position)
            return
        for place, operand in enumerate(self.operands):
            if place:
                draft.add(f" {self.word.text} ", self.word.position)
            operand.write(draft, indices)

    def truth(self, indices: Indices) -> bool | None:
        decisive = self.word.text == "or"
        truths = [operand.truth(indices) for operand in self.operands]
        if decisive in truths:
            return decisive
        return None if None in truths else not decisive

    def parts(self) -> Sequence[Part]:
        return self.operands


@dataclass
class Conditional(Part):
    """`then if test else otherwise`. A branch that the indices rule out is never written."""

    word: Token
    then: Part
    test: Part
    otherwise: Part

    def write(self, draft: Draft, indices: Indices) -> None:
        truth = self.test.truth(indices)
        if truth is not None:
            (self.then if truth else self.otherwise).write(draft, indices)
            return
        self.then.write(draft, indices)
        draft.add(" if ", self.word.position)
        self.test.write(draft, indices)
        draft.add(" else ", self.word.position)
        self.otherwise.write(draft, indices)

    def parts(self) -> Sequence[Part]:
        return self.then, self.test, self.otherwise


class _Joining(NamedTuple):
    opening: str
    between: str
    if_empty: str | None


REDUCTIONS = {
    "sum": _Joining("(", " + ", "(0)"),
    "product": _Joining("(", " * ", "(1)"),
    "min": _Joining("min(", ", ", None),
    "max": _Joining("max(", ", ", None),
}


@dataclass
class Reduction(Part):
    """Such as `sum(x[a] for a in age if a > 2)`. Its terms are taken from left to right, as if they were typed out."""

    function: Token
    term: Part
    loops: dict[str, Range]
    conditions: list[Arithmetic]

    def write(self, draft: Draft, indices: Indices) -> None:
        joining = REDUCTIONS[self.function.text]
        position = self.function.position
        each_term = list(self._indices_of_terms(indices))
        if not each_term:
            if joining.if_empty is None:
                raise draft.error(position, f"its test leaves '{self.function.text}' with no value; let one through")
            draft.add(joining.if_empty, position)
            return

        draft.add(joining.opening if len(each_term) > 1 else "(", position)
        for place, inner in enumerate(each_term):
            draft.add(f"{joining.between}(" if place else "(", position)
            self.term.write(draft, inner)
            draft.add(")", position)
        draft.add(")", position)

    def _indices_of_terms(self, outer: Indices) -> Iterator[Indices]:
        for values in itertools.product(*(each.values for each in self.loops.values())):
            inner = {**outer, **dict(zip(self.loops, values, strict=True))}
            if all(condition.holds(inner) for condition in self.conditions):
                yield inner

    @property
    def _repeats(self) -> int:
        return math.prod(each.size for each in self.loops.values())

    @property
    def length(self) -> int:
        return self._repeats * (self.term.length + len(" + ()"))

    @property
    def terms(self) -> int:
        return self._repeats * max(self.term.terms, 1)


class Template(NamedTuple):
    """A whole formula. `root` is None if no index bears on it."""

    source: str
    root: Part | None

    def at(self, indices: Indices) -> str:
        if self.root is None:
            return self.source
        draft = Draft(self.source)
        self.root.write(draft, indices)
        return draft.finish()
