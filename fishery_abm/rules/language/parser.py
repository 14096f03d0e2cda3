"""From text to a `Formula`, with Python's precedence."""

import math
from collections.abc import Generator
from functools import lru_cache, partial, reduce
from typing import Any

from fishery_abm import limits
from fishery_abm.errors import nearest
from fishery_abm.rules.language import operators as op
from fishery_abm.rules.language.formula import Formula, Step
from fishery_abm.rules.language.operators import Operator
from fishery_abm.rules.language.tokens import Mistake, Token, tokens

_OF_ONE = {"exp": op.exp, "log": op.log, "sqrt": op.sqrt, "abs": op.magnitude, "floor": op.floor}
_OF_ONE |= {"sin": op.sin, "cos": op.cos, "tanh": op.tanh, "atan": op.atan}
_OF_MANY = {"min": op.smaller, "max": op.larger}
_FUNCTIONS = (*_OF_ONE, *_OF_MANY, "clip")
_KEYWORDS = ("and", "or", "not", "if", "else")
_DRAWS = {"uniform": "low + (high - low) * uniform()", "normal": "mean + sd * normal()"}
WORDS = (*_FUNCTIONS, *_DRAWS, *_KEYWORDS, "pi")

# How tightly each binds.
_IF, _OR, _AND, _NOT, _TEST, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 10)
_BETWEEN = {"or": (_OR, op.either), "and": (_AND, op.both), "+": (_SUM, op.add), "-": (_SUM, op.subtract)}
_BETWEEN |= {"*": (_PRODUCT, op.multiply), "/": (_PRODUCT, op.divide)}
_TESTS = {"<": op.less, ">": op.less, "<=": op.at_most, ">=": op.at_most, "==": op.equal, "!=": op.unequal}

_INSTEAD = {
    "ln": "log",
    "log10": "log(x) / log(10)",
    "log2": "log(x) / log(2)",
    "pow": "x^y",
    "tan": "sin(x) / cos(x)",
    "arctan": "atan",
    "ceil": "-floor(-x)",
    "round": "floor(x + 0.5)",
    "sign": "(x > 0) - (x < 0)",
    **dict.fromkeys(["where", "ifelse"], "a if test else b"),
    **dict.fromkeys(["rand", "random", "runif"], "uniform()"),
    **dict.fromkeys(["randn", "gauss", "rnorm"], "normal()"),
}

Rule = Generator["Rule", Any, Any]  # it yields each rule that it needs, and is sent what that one returns


@lru_cache(maxsize=2 * limits.FORMULA_NAMES)
def parse(text: str) -> Formula:
    """The rules of the grammar wait on a list, and not on Python's stack, so no text can overflow that."""
    if len(text) > limits.FORMULA_LENGTH:
        problem = f"it is past the limit of {limits.FORMULA_LENGTH:,} characters; move parts of it to [terms]"
        raise Mistake(text, limits.FORMULA_LENGTH, problem)
    parser = _Parser(text)
    waiting, answer = [parser.whole()], None
    while waiting:
        try:
            waiting.append(waiting[-1].send(answer))
            answer = None
        except StopIteration as done:
            waiting.pop()
            answer = done.value
    return Formula(text, tuple(parser.steps), parser.names, parser.draws)


class _Parser:
    """Each rule returns the place of its result among the `steps`."""

    def __init__(self, text: str) -> None:
        self.steps, self.names, self.draws = list[Step](), dict[str, int](), dict[str, Token]()
        self._text, self._tokens, self._places = text, tokens(text), dict[Step, int]()
        self._next, self._depths = next(self._tokens), {"brackets": 0, "signs": 0}

    def whole(self) -> Rule:
        yield self._expression(0)
        if self._next.kind != "end":
            raise self._unexpected()

    def _expression(self, floor: int) -> Rule:
        """All that binds more tightly than `floor`."""
        left = yield self._operand(floor)
        while True:
            sign = self._next.text
            if sign in _BETWEEN and _BETWEEN[sign][0] > floor:
                binding, operator = _BETWEEN[self._take().text]
                left = self._apply(operator, left, (yield self._expression(binding)))
            elif sign == "**":
                right = yield self._nested("signs", self._take(), _SIGN)
                squared = self.steps[right] == 2.0
                left = self._apply(op.multiply, left, left) if squared else self._apply(op.power, left, right)
            elif sign in _TESTS and floor < _TEST:
                left = yield self._tests(left)
            elif sign == "if" and floor < _IF:
                self._take()
                test = yield self._expression(_IF)
                if self._next.text != "else":
                    raise self._mistake(self._next, "'else' is missing; write a if test else b")
                left = self._apply(op.choose, left, test, (yield self._nested("signs", self._take(), 0)))
            else:
                return left

    def _tests(self, left: int) -> Rule:
        """a < b < c is a < b and b < c."""
        tests = []
        while (sign := self._next.text) in _TESTS:
            self._take()
            right = yield self._expression(_TEST)
            tests.append(self._apply(_TESTS[sign], *((right, left) if sign[0] == ">" else (left, right))))
            left = right
        return reduce(partial(self._apply, op.both), tests)

    def _operand(self, floor: int) -> Rule:
        token = self._take()
        if token.kind == "number":
            if not math.isfinite(number := float(token.text)):
                raise self._mistake(token, "this number is too large; stay under 1e308")
            return self._add(number)
        if token.text in ("-", "+"):
            operand = yield self._nested("signs", token, _SIGN)
            return self._apply(op.negative, operand) if token.text == "-" else operand
        if token.text == "not" and floor <= _NOT:
            return self._apply(op.equal, (yield self._nested("signs", token, _NOT)), self._add(0.0))
        if token.text == "(":
            inner = yield self._nested("brackets", token, 0)
            self._close(token)
            return inner
        if token.kind != "name" or token.text in _KEYWORDS:
            mend = "put it in brackets" if token.text == "not" else "put a number, a name or a bracket"
            raise self._mistake(token, f"a value is missing; {mend}" + f" before '{token.text}'" * bool(token.text))
        if token.text in _DRAWS:
            return self._draw(token)
        if self._next.text == "(":
            return (yield self._call(token))
        if token.text in _FUNCTIONS:
            raise self._mistake(token, f"'{token.text}' is a function; write {token.text}(…)")
        if token.text == "pi":
            return self._add(math.pi)
        self.names.setdefault(token.text, token.place)
        return self._add(token.text)

    def _draw(self, token: Token) -> int:
        """Each call is a draw of its own, under a name that no user can write."""
        if self._take().text != "(" or self._take().text != ")":
            raise self._mistake(token, f"'{token.text}' takes empty brackets; write {_DRAWS[token.text]}")
        self.draws[name := f"draw {token.place}"] = token
        return self._add(name)

    def _call(self, token: Token) -> Rule:
        name = token.text
        if name not in _FUNCTIONS:
            if instead := _INSTEAD.get(name.lower()) or (len(name) > 2 and nearest(name, (*_FUNCTIONS, *_DRAWS))):
                raise self._mistake(token, f"there is no function '{name}'; write {instead}")
            mend = f"to multiply, write {name} * (…); the functions are {', '.join(_FUNCTIONS)}"
            raise self._mistake(token, f"there is no function '{name}'; {mend}")
        arguments = [(yield self._nested("brackets", opening := self._take(), 0))]
        while self._next.text == ",":
            arguments.append((yield self._nested("brackets", self._take(), 0)))
        self._close(opening)
        if name in _OF_ONE and len(arguments) == 1:
            return self._apply(_OF_ONE[name], *arguments)
        if name in _OF_MANY and len(arguments) > 1:
            return reduce(partial(self._apply, _OF_MANY[name]), arguments)
        if name == "clip" and len(arguments) == 3:
            return self._apply(op.smaller, self._apply(op.larger, *arguments[:2]), arguments[2])
        takes = "one value" if name in _OF_ONE else "two values or more" if name in _OF_MANY else "x, low and high"
        raise self._mistake(token, f"'{name}' is given {len(arguments)}; give it {takes}")

    def _nested(self, kind: str, token: Token, floor: int) -> Rule:
        self._depths[kind] += 1
        if self._depths[kind] > limits.FORMULA_DEPTH:
            mend = "move parts of it to [terms]"
            raise self._mistake(token, f"it is past the limit of {limits.FORMULA_DEPTH} levels of nesting; {mend}")
        inner = yield self._expression(floor)
        self._depths[kind] -= 1
        return inner

    def _close(self, opening: Token) -> None:
        if self._next.kind == "end":
            raise self._mistake(opening, "this bracket is never closed; add a )")
        if self._next.text != ")":
            raise self._unexpected()
        self._take()

    def _unexpected(self) -> Mistake:
        token = self._next
        problems = {
            ")": "this bracket closes nothing; remove it",
            ",": "a comma parts only a function's values; write decimals with a point",
            "//": "there is no //; write floor(a / b)",
            **dict.fromkeys(["if", "else"], "this is out of place; write a if test else b"),
            "not": "this is out of place; write 'and not' or 'or not'",
        }
        return self._mistake(token, problems.get(token.text, f"a sign is missing before '{token.text}'; write *, say"))

    def _mistake(self, token: Token, problem: str) -> Mistake:
        return Mistake(self._text, token.place, problem)

    def _take(self) -> Token:
        token = self._next
        self._next = next(self._tokens, token)
        return token

    def _apply(self, operator: Operator, *places: int) -> int:
        return self._add((operator, places))

    def _add(self, step: Step) -> int:
        """What is written twice is worked out once."""
        if step not in self._places:
            self._places[step] = len(self.steps)
            self.steps.append(step)
        return self._places[step]
