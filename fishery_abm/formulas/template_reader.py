"""From a formula's text to a `Template`. It finds just the brackets, conditionals and sums that indices bear on."""

from collections.abc import Container, Mapping
from typing import NamedTuple

from fishery_abm import limits
from fishery_abm.errors import suggest
from fishery_abm.formulas import templates
from fishery_abm.formulas.indices import Family, Range
from fishery_abm.formulas.parser import KEYWORDS, TOO_DEEP, check_length, parse
from fishery_abm.formulas.templates import REDUCTIONS, Arithmetic, Chain, Copied, Draft, Part, Template
from fishery_abm.formulas.tokens import FormulaError, Token, tokens

_CLOSING = {"(": ")", "[": "]"}

Span = range  # of tokens


class Vocabulary(NamedTuple):
    """The names that a scenario's ranges and families bring, as formulas write them."""

    ranges: Mapping[str, Range]
    sizes: Mapping[str, int]  # each `size_<range>`
    families: Mapping[str, Family]  # by such names as `stock_cod` and `weight`
    taken: Container[str]  # the user's other names, which no index may have


def read_template(text: str, vocabulary: Vocabulary) -> Template:
    """Read a formula that may have indices, or raise a `FormulaError`."""
    check_length(text)
    reader = _Reader(text, vocabulary)
    root = reader.expression(reader.everything)
    if not reader.has_indices:
        return Template(text, None)
    if root.terms > limits.TERMS_OF_SUMS:
        problem = f"its sums come to {root.terms:,} terms, past the limit of {limits.TERMS_OF_SUMS:,}"
        raise FormulaError(text, 0, f"{problem}; work an inner sum out once, under [terms], or use smaller ranges")
    return Template(text, root)


def read_reference(text: str, vocabulary: Vocabulary) -> tuple[str, list[Arithmetic]]:
    """Read the name of a member, such as "fish[row, col + 1]". Returns the family's name, and the indices."""
    name, bracket, _ = text.partition("[")
    reader = _Reader(text, vocabulary, start=len(name))
    inside, after = reader.inside(0)
    if after != reader.everything.stop:
        raise FormulaError(text, reader.position(after), f"nothing may follow the {bracket}…]; remove it")
    return name.strip(), reader.place(inside)


class _Defined(Container[str]):
    """For the tokeniser, which reads `age²` as a power unless that whole word is a name."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary

    def __contains__(self, name: object) -> bool:
        return any(name in names for names in self._vocabulary)


class _Reader:
    def __init__(self, text: str, vocabulary: Vocabulary, start: int = 0) -> None:
        self._text = text
        self._vocabulary = vocabulary
        self._tokens = list(tokens(text, _Defined(vocabulary), square_brackets=True, start=start))
        self._loops: list[str] = []  # the indices of the sums that are being read
        self._depth = 0
        self.everything = range(len(self._tokens) - 1)  # but the token that marks the end
        self.has_indices = False
        self._closing = self._match_brackets()

    def position(self, place: int) -> int:
        return self._tokens[place].position

    def inside(self, opening: int) -> tuple[Span, int]:
        """What lies within the bracket that opens here, and the place after it has closed."""
        closing = self._closing[opening]
        return range(opening + 1, closing), closing + 1

    def expression(self, span: Span) -> Part:
        if self._depth > limits.FORMULA_DEPTH:
            raise self._error(span.start, TOO_DEEP)
        self._depth += 1
        part = self._conditional(span)
        self._depth -= 1
        return part

    def place(self, span: Span) -> list[Arithmetic]:
        """The indices between a member's square brackets."""
        return [self._arithmetic(index, "between these brackets") for index in self._split(span, ",")]

    def _conditional(self, span: Span) -> Part:
        ifs = self._find(span, "if")
        elses = self._find(range(ifs[0], span.stop), "else") if ifs else []
        if not elses:
            return self._logic(span, "or")
        then = self._logic(range(span.start, ifs[0]), "or")
        test = self._logic(range(ifs[0] + 1, elses[0]), "or")
        otherwise = self.expression(range(elses[0] + 1, span.stop))
        return templates.Conditional(self._tokens[ifs[0]], then, test, otherwise)

    def _logic(self, span: Span, word: str) -> Part:
        spans = self._split(span, word)
        operands = [self._logic(each, "and") if word == "or" else self._chain(each) for each in spans]
        if len(operands) == 1:
            return operands[0]
        return templates.Logic(self._tokens[spans[0].stop], operands)

    def _chain(self, span: Span) -> Part:
        """Text with no conditional and no logic outside its brackets."""
        links: list[Part] = []
        copied_to = self.position(span.start)
        place = span.start
        while place < span.stop:
            parts, first, place = self._parts_at(place)
            if parts:
                links += [self._copy(copied_to, self.position(first)), *parts]
                copied_to = self._end_of(place - 1)
        links.append(self._copy(copied_to, self.position(span.stop)))

        if self._is_of_indices(span):
            return Chain(links, self._arithmetic(span, "here"))
        is_one_bracket = self._closing.get(span.start) == span.stop - 1
        inner = [link for link in links if not isinstance(link, Copied)]
        return Chain(links, inner[0] if is_one_bracket and len(inner) == 1 else None)

    def _parts_at(self, place: int) -> tuple[list[Part], int, int]:
        """The parts that begin at a token, if any do. Returns them, that place, and the place after them."""
        token = self._tokens[place]
        following = self._tokens[place + 1].text
        if token.text == "[":
            raise self._error(place, "square brackets follow only a family's name; use round brackets")
        if token.text == "(":
            return self._bracketed(place), place, self._closing[place] + 1
        if token.kind != "name":
            return [], place, place + 1

        if following == "[":
            inside, after = self.inside(place + 1)
            return [self._member(place, inside)], place, after
        if following == "(":
            inside, after = self.inside(place + 1)
            fors = self._fors(inside)
            return ([self._reduction(place, inside, fors)], place, after) if fors else ([], place, place + 1)
        if self._is_index(token.text):
            self.has_indices = True
            return [templates.Index(token)], place, place + 1
        if token.text in self._vocabulary.families and token.text not in self._vocabulary.taken:
            family = self._vocabulary.families[token.text]
            example = f"{token.text}[{', '.join('1' for _ in family.ranges)}]"
            raise self._error(place, f"'{token.text}' is a whole family; name one member, as in {example}, or sum them")
        return [], place, place + 1

    def _bracketed(self, opening: int) -> list[Part]:
        """A round bracket, with the values that commas part within it."""
        inside, _ = self.inside(opening)
        parts: list[Part] = []
        for span in self._split(inside, ","):
            sign = span.start - 1
            parts += [self._copy(self.position(sign), self.position(span.start)), self.expression(span)]
        return [*parts, Copied(")", self.position(inside.stop))]

    def _member(self, place: int, inside: Span) -> Part:
        token = self._tokens[place]
        families = self._vocabulary.families
        if token.text not in families:
            mend = suggest(token.text, families) if families else "use round brackets"
            raise self._error(place, f"'{token.text[:60]}' is no family or list, so it takes no […]; {mend}")
        family = families[token.text]
        indices = self.place(inside)
        if len(indices) != len(family.ranges):
            given = f"'{token.text}' is given {len(indices)} between its brackets"
            raise self._error(place, f"{given}; give it {len(family.ranges)}, as in {family.key}")
        self.has_indices = True
        return templates.Member(token, family, indices)

    def _fors(self, span: Span) -> list[int]:
        """`for` is syntax only after a whole value, where a name could not stand."""
        return [place for place in self._find(span, "for") if place > span.start and self._ends_value(place - 1)]

    def _ends_value(self, place: int) -> bool:
        token = self._tokens[place]
        if token.kind == "name":
            return token.text not in KEYWORDS
        return token.kind == "number" or token.text in _CLOSING.values()

    def _reduction(self, place: int, inside: Span, fors: list[int]) -> Part:
        function = self._tokens[place]
        if function.text not in REDUCTIONS:
            mend = "for a mean, divide a sum by size_RANGE"
            raise self._error(place, f"'for' stands only in {', '.join(REDUCTIONS)}; {mend}")

        loops: dict[str, Range] = {}
        conditions = []
        for start, stop in zip(fors, [*fors[1:], inside.stop], strict=True):
            clause, *tests = self._split(range(start + 1, stop), "if")
            index, its_range = self._loop(clause, loops)
            loops[index] = its_range
            self._loops.append(index)
            conditions += [self._arithmetic(test, "in this test") for test in tests]
        term = self.expression(range(inside.start, fors[0]))
        del self._loops[-len(loops) :]
        self.has_indices = True
        return templates.Reduction(function, term, loops, conditions)

    def _loop(self, clause: Span, earlier: Container[str]) -> tuple[str, Range]:
        """What follows a `for`, such as `a in age`."""
        words = [self._tokens[place] for place in clause]
        if [word.kind for word in words] != ["name"] * 3 or words[1].text != "in":
            raise self._error(clause.start, "write an index, 'in' and a range, as in sum(x[a] for a in age)")
        index, _, name = (word.text for word in words)
        ranges = self._vocabulary.ranges
        if name not in ranges:
            mend = suggest(name, ranges) if ranges else f"add {name} = … under [ranges]"
            raise self._error(clause[2], f"there is no range '{name[:60]}'; {mend}")
        if index in earlier or index in self._vocabulary.taken or index in self._vocabulary.families:
            raise self._error(clause.start, f"'{index}' already has a meaning; give this index another name")
        return index, ranges[name]

    def _is_index(self, name: str) -> bool:
        return name in self._loops or name in self._vocabulary.ranges or name in self._vocabulary.sizes

    def _names(self, span: Span) -> list[Token]:
        """Those that stand for values, and not for functions or logic."""
        words = [place for place in span if self._tokens[place].kind == "name"]
        values = [self._tokens[place] for place in words if self._tokens[place + 1].text != "("]
        return [token for token in values if token.text not in KEYWORDS]

    def _is_of_indices(self, span: Span) -> bool:
        """Whether it is a formula of some indices, and of nothing else."""
        names = self._names(span)
        if not (names and all(self._is_index(token.text) for token in names)):
            return False
        try:
            self._arithmetic(span, "here")
        except FormulaError:  # which is for the parser to report, once the indices are numbers
            return False
        return True

    def _arithmetic(self, span: Span, where: str) -> Arithmetic:
        names = self._names(span)
        problem = f"only indices, numbers and size_RANGE may stand {where}"
        for token in names:
            if not self._is_index(token.text):
                raise FormulaError(self._text, token.position, f"'{token.text[:60]}' is no index; {problem}")

        start = self.position(span.start)
        draft = Draft(self._text)
        draft.add(self._text[start : self.position(span.stop)], start, is_copy=True)
        formula = parse(draft.finish(), frozenset(token.text for token in names))
        if formula.draws or formula.aggregates:
            raise self._error(span.start, problem)
        return Arithmetic(formula, names, self._text, start)

    def _match_brackets(self) -> dict[int, int]:
        """For each opening bracket, the place of the one that closes it."""
        closing = {}
        still_open: list[int] = []
        for place, token in enumerate(self._tokens):
            if token.text in _CLOSING:
                still_open.append(place)
            elif token.text in _CLOSING.values():
                if not still_open:
                    raise self._error(place, "this bracket closes nothing; remove it")
                if token.text != _CLOSING[self._tokens[still_open[-1]].text]:
                    break
                closing[still_open.pop()] = place
        if still_open:
            wanted = _CLOSING[self._tokens[still_open[-1]].text]
            raise self._error(still_open[-1], f"this bracket is never closed; add a {wanted}")
        return closing

    def _find(self, span: Span, text: str) -> list[int]:
        """Where this word or sign stands outside all brackets."""
        found = []
        place = span.start
        while place < span.stop:
            if self._tokens[place].text == text:
                found.append(place)
            place = self._closing.get(place, place) + 1
        return found

    def _split(self, span: Span, text: str) -> list[Span]:
        cuts = self._find(span, text)
        starts = [span.start, *(cut + 1 for cut in cuts)]
        return list(map(range, starts, [*cuts, span.stop]))

    def _end_of(self, place: int) -> int:
        return self.position(place) + len(self._tokens[place].text)

    def _copy(self, start: int, stop: int) -> Part:
        return Copied(self._text[start:stop], start)

    def _error(self, place: int, problem: str) -> FormulaError:
        return FormulaError(self._text, self.position(place), problem)
