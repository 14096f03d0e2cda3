"""From text to a `Formula`, with Python's precedence, by precedence climbing (Pratt, 1973)."""

import math
from collections.abc import Generator
from functools import lru_cache, partial, reduce
from typing import Any, NamedTuple

from fishery_abm import limits
from fishery_abm.formulas import advice
from fishery_abm.formulas import operators as op
from fishery_abm.formulas.aggregates import NEAR_MEAN, OF_FLEET
from fishery_abm.formulas.commas import Comma, check_commas
from fishery_abm.formulas.formula import OVER_ROWS, OVER_TIME, Aggregate, Formula, Instruction, Statistic
from fishery_abm.formulas.operators import Operator
from fishery_abm.formulas.tokens import FormulaError, Token, WrittenOut, tokens

_OF_ONE = {
    "exp": op.exp,
    "log": op.log,
    "sqrt": op.sqrt,
    "abs": op.magnitude,
    "floor": op.floor,
    "sin": op.sin,
    "cos": op.cos,
    "tanh": op.tanh,
    "atan": op.atan,
    "ln": op.log,
    "factorial": op.factorial,
}
_OF_MANY = {"min": op.smaller, "max": op.larger}


class _Arity(NamedTuple):
    """How many values a function takes."""

    least: int
    most: float
    in_words: str


_FUNCTIONS = {
    **dict.fromkeys(_OF_ONE, _Arity(1, 1, "one value")),
    **dict.fromkeys(_OF_MANY, _Arity(2, math.inf, "two values or more")),
    "log": _Arity(1, 1, "one value; for another base, write log(x) / log(base)"),
    "clip": _Arity(3, 3, "x, low and high"),
    "mod": _Arity(2, 2, "a number and its divisor"),
    "pow": _Arity(2, 2, "a base and an exponent"),
    "comb": _Arity(2, 2, "n and k"),
}
_ALSO_NAMES = ("ln", "factorial", "mod", "pow", "comb")  # functions only before a bracket; users may take these names
_OVER_FISHERS = (*OF_FLEET, NEAR_MEAN)  # likewise
_OF_RUN = (*OVER_TIME, *OVER_ROWS)  # likewise, and only in an outcome
KEYWORDS = ("and", "or", "not", "if", "else")
_DRAWS = {"uniform": "low + (high - low) * uniform()", "normal": "mean + sd * normal()"}  # each with its usual use
WORDS = tuple(word for word in (*_FUNCTIONS, *_DRAWS, *KEYWORDS, "pi") if word not in _ALSO_NAMES)
TOO_DEEP = f"it is past the limit of {limits.FORMULA_DEPTH} levels of nesting; move parts of it to [terms]"

# The levels of precedence, from the loosest to the tightest.
_ANY, _IF, _OR, _AND, _NOT, _TEST, _SUM, _PRODUCT, _SIGN = range(9)
_BINARY = {
    "or": (_OR, op.either),
    "and": (_AND, op.both),
    "+": (_SUM, op.add),
    "-": (_SUM, op.subtract),
    "*": (_PRODUCT, op.multiply),
    "/": (_PRODUCT, op.divide),
}
_TESTS = {"<": op.less, ">": op.less, "<=": op.at_most, ">=": op.at_most, "==": op.equal, "!=": op.unequal}

# A rule of the grammar. To call another it yields that one, and is sent what that one returns.
Production = Generator["Production", Any, Any]


@lru_cache(maxsize=limits.FORMULA_NAMES, typed=True)
def parse(text: str, defined: frozenset[str] | None = None, of_run: bool = False) -> Formula:
    """Read a formula, or raise a `FormulaError`.

    `defined` has the names that the scenario gives a meaning. Where they leave it free, x² is a power, e^x is exp(x),
    π is pi, and the micro sign is μ. Without `defined`, each of those is taken for a name. A formula `of_run` may
    call the functions of a whole run, such as `total`.
    """
    if not isinstance(text, WrittenOut):
        check_length(text)
    parser = _Parser(text, defined, of_run)
    _run(parser.whole())
    warnings = tuple(map(str, parser.warnings))
    return Formula(
        text, tuple(parser.steps), parser.names, parser.draws, warnings, parser.statistics, parser.aggregates
    )


def check_length(text: str) -> None:
    if len(text) > limits.FORMULA_LENGTH:
        problem = f"it is past the limit of {limits.FORMULA_LENGTH:,} characters; move parts of it to [terms]"
        raise FormulaError(text, limits.FORMULA_LENGTH, problem)


def _run(production: Production) -> None:
    """The productions under way wait on a list, and not on Python's stack, so no text can overflow that."""
    waiting = [production]
    answer = None
    while waiting:
        try:
            waiting.append(waiting[-1].send(answer))
            answer = None
        except StopIteration as done:
            waiting.pop()
            answer = done.value


class _Parser:
    """Each production adds to the `steps`, and returns the index of its result among them."""

    def __init__(self, text: str, defined: frozenset[str] | None, of_run: bool) -> None:
        self.steps: list[Instruction] = []
        self.names: dict[str, int] = {}
        self.draws: dict[str, Token] = {}
        self.warnings: list[FormulaError] = []
        self.statistics: dict[str, Statistic] = {}
        self.aggregates: dict[str, Aggregate] = {}
        self._of_run = of_run
        self._within: Token | None = None  # the function of a run or of the fleet whose argument is being read
        self._text = text
        self._defined = defined
        self._index_of: dict[Instruction, int] = {}
        self._depths = {"brackets": 0, "signs": 0}
        self._tokens = tokens(text, defined)
        self._next = next(self._tokens)
        self._last = self._next

    def whole(self) -> Production:
        yield self._expression(_ANY)
        if self._next.kind != "end":
            raise self._unexpected()

    def _expression(self, floor: int) -> Production:
        """All that binds more tightly than the level `floor`."""
        left = yield self._operand(floor)
        while True:
            sign = self._next.text
            if sign in _BINARY and _BINARY[sign][0] > floor:
                level, operator = _BINARY[sign]
                self._take()
                right = yield self._expression(level)
                left = self._apply(operator, left, right)
            elif sign == "**":
                exponent = yield self._nested("signs", self._take(), _SIGN)
                left = self._power(left, exponent)
            elif sign in _TESTS and floor < _TEST:
                left = yield self._tests(left)
            elif sign == "if" and floor < _IF:
                left = yield self._conditional(left)
            else:
                return left

    def _conditional(self, then: int) -> Production:
        """The rest of `then if test else otherwise`."""
        self._take()
        test = yield self._expression(_IF)
        if self._next.text != "else":
            raise self._error(self._next, "'else' is missing; write a if test else b")
        otherwise = yield self._nested("signs", self._take(), _ANY)
        return self._apply(op.choose, then, test, otherwise)

    def _tests(self, left: int) -> Production:
        """A chain of comparisons: a < b < c is a < b and b < c."""
        tests = []
        while self._next.text in _TESTS:
            sign = self._take().text
            right = yield self._expression(_TEST)
            if sign.startswith(">"):  # a > b is b < a
                tests.append(self._apply(_TESTS[sign], right, left))
            else:
                tests.append(self._apply(_TESTS[sign], left, right))
            left = right
        return reduce(partial(self._apply, op.both), tests)

    def _operand(self, floor: int) -> Production:
        """A number, a name, a call, a bracket, or one of those after a sign or `not`."""
        token = self._take()
        if token.kind == "number":
            return self._number(token)
        if token.text in ("-", "+"):
            operand = yield self._nested("signs", token, _SIGN)
            return self._apply(op.negative, operand) if token.text == "-" else operand
        if token.text == "not" and floor <= _NOT:
            operand = yield self._nested("signs", token, _NOT)
            return self._apply(op.equal, operand, self._add(0.0))
        if token.text == "(":
            inner = yield self._nested("brackets", token, _ANY)
            self._close(token)
            return inner
        if token.kind != "name" or token.text in KEYWORDS:
            raise self._missing_value(token)
        return (yield self._word(token))

    def _number(self, token: Token) -> int:
        number = float(token.text)
        if not math.isfinite(number):
            raise self._error(token, "this number is too large; stay under 1e308")
        return self._add(number)

    def _word(self, token: Token) -> Production:
        """A draw, a call, a constant or a name."""
        word = token.text
        if word in _DRAWS:
            return self._draw(token)
        if self._next.text == "(":
            return (yield self._call(token))
        if word in _FUNCTIONS and word not in _ALSO_NAMES:
            raise self._error(token, f"'{word}' is a function; write {word}(…)")
        if word == "pi" or (word == "π" and self._is_free("π")):
            return self._add(math.pi)
        if word == "e" and self._next.text == "**" and self._is_free("e"):
            return (yield self._exponential(token))
        return self._name(token)

    def _draw(self, token: Token) -> int:
        """Each call is a draw of its own, under a name that no user can write."""
        if self._take().text != "(" or self._take().text != ")":
            raise self._error(token, f"'{token.text}' takes empty brackets; write {_DRAWS[token.text]}")
        if self._within and self._within.text in _OVER_FISHERS:
            mend = "keep each fisher's draw in a [memory.NAME], and name that"
            raise self._error(token, f"'{token.text}' cannot stand inside '{self._within.text}'; {mend}")
        name = f"draw {token.position}"
        self.draws[name] = token
        return self._add(name)

    def _call(self, token: Token) -> Production:
        name = token.text
        if self._of_run and name in _OF_RUN:
            return (yield self._statistic(token))
        if name in _OVER_FISHERS:
            return (yield self._aggregate(token))
        if name not in _FUNCTIONS:
            rest_of_text = self._text[self._next.position :]
            if name.lower().startswith(("fleet_", "near_")):
                mend = advice.for_function(name, rest_of_text, _OVER_FISHERS)
            elif self._of_run:
                mend = advice.for_function_of_run(name, rest_of_text, (*_OF_RUN, *_FUNCTIONS))
            else:
                mend = advice.for_function(name, rest_of_text, (*_FUNCTIONS, *_DRAWS))
            raise self._error(token, f"there is no function '{name[:60]}'; {mend}")
        arguments, commas = yield self._arguments()

        arity = _FUNCTIONS[name]
        constants = sum(isinstance(self.steps[index], float) for index in arguments)
        self.warnings += check_commas(self._text, commas, constants, arity.least, arity.most)
        if self._of_run and name in _OF_MANY and len(arguments) == 1:
            mend = "over a whole run, write lowest(x) or highest(x)"
            raise self._error(token, f"'{name}' is given 1; give it {arity.in_words}, or {mend}")
        if not arity.least <= len(arguments) <= arity.most:
            raise self._error(token, f"'{name}' is given {len(arguments)}; give it {arity.in_words}")
        return self._function(name, arguments)

    def _statistic(self, token: Token) -> Production:
        """A function of a whole run. The call stands in this formula as a name that no user can write."""
        if self._within:
            mend = "each is one number for the whole run, so combine them outside the brackets"
            if self._within.text in _OVER_FISHERS:
                mend = f"write {token.text}({self._within.text}(x))"
            raise self._error(token, f"'{token.text}' cannot stand inside '{self._within.text}'; {mend}")
        name, argument = yield self._own_formula(token, "which it follows through the run")
        self.statistics[name] = Statistic(token.text, argument)
        return self._add(name)

    def _aggregate(self, token: Token) -> Production:
        """A function over the fishers, which stands as such a name too."""
        name, argument = yield self._own_formula(token, "which each fisher has")
        self.aggregates[name] = Aggregate(token.text, argument)
        self.names.setdefault(name, token.position)
        return self._add(name)

    def _own_formula(self, token: Token, what_it_is: str) -> Production:
        """Read a call's one argument as a formula of its own. Returns the text of the call, and that formula."""
        outer = self.steps, self.names, self.aggregates, self._index_of, self._within
        self.steps, self.names, self.aggregates, self._index_of = [], {}, {}, {}
        self._within = token
        arguments, _ = yield self._arguments()
        if len(arguments) != 1:
            raise self._error(token, f"'{token.text}' is given {len(arguments)}; give it one value, {what_it_is}")
        argument = Formula(self._text, tuple(self.steps), self.names, draws={}, aggregates=self.aggregates)
        self.steps, self.names, self.aggregates, self._index_of, self._within = outer
        return self._text[token.position : self._last.position + 1], argument

    def _arguments(self) -> Production:
        """The values in a call's brackets, and the commas between them."""
        opening = self._take()
        first = yield self._nested("brackets", opening, _ANY)
        arguments = [first]
        commas = []
        while self._next.text == ",":
            before = self._last
            comma = self._take()
            commas.append(Comma(before, comma.position, self._next))
            argument = yield self._nested("brackets", comma, _ANY)
            arguments.append(argument)
        self._close(opening)
        return arguments, commas

    def _function(self, name: str, arguments: list[int]) -> int:
        if name in _OF_ONE:
            return self._apply(_OF_ONE[name], *arguments)
        if name in _OF_MANY:
            return reduce(partial(self._apply, _OF_MANY[name]), arguments)
        if name == "clip":
            value, low, high = arguments
            at_least_low = self._apply(op.larger, value, low)
            return self._apply(op.smaller, at_least_low, high)
        if name == "pow":
            return self._power(*arguments)
        if name == "comb":
            return self._apply(op.comb, *arguments)
        return self._remainder(*arguments)

    def _remainder(self, dividend: int, divisor: int) -> int:
        """mod(a, b) = a − b·⌊a / b⌋."""
        ratio = self._apply(op.divide, dividend, divisor)
        quotient = self._apply(op.floor, ratio)
        whole_part = self._apply(op.multiply, divisor, quotient)
        return self._apply(op.subtract, dividend, whole_part)

    def _power(self, base: int, exponent: int) -> int:
        if self.steps[exponent] == 2.0:  # a product is far quicker than a power
            return self._apply(op.multiply, base, base)
        return self._apply(op.power, base, exponent)

    def _is_free(self, name: str) -> bool:
        """Whether it is known that the user has not taken this name."""
        return self._defined is not None and name not in self._defined

    def _exponential(self, token: Token) -> Production:
        """e^x is exp(x). A lone e, or e^2, is more likely an effort that was never defined, so it stays a name."""
        exponent = yield self._nested("signs", self._take(), _SIGN)
        if isinstance(self.steps[exponent], float):
            return self._power(self._name(token), exponent)
        return self._apply(op.exp, exponent)

    def _name(self, token: Token) -> int:
        self.names.setdefault(token.text, token.position)
        return self._add(token.text)

    def _nested(self, kind: str, token: Token, floor: int) -> Production:
        """An expression one level deeper, in brackets or after a sign."""
        self._depths[kind] += 1
        if self._depths[kind] > limits.FORMULA_DEPTH:
            raise self._error(token, TOO_DEEP)
        inner = yield self._expression(floor)
        self._depths[kind] -= 1
        return inner

    def _close(self, opening: Token) -> None:
        if self._next.kind == "end":
            raise self._error(opening, "this bracket is never closed; add a )")
        if self._next.text != ")":
            raise self._unexpected()
        self._take()

    def _missing_value(self, token: Token) -> FormulaError:
        if token.text == "if":
            return self._error(token, "'if' comes after a value; write a if test else b")
        mend = "put it in brackets" if token.text == "not" else "put a number, a name or a bracket"
        if token.text:
            mend += f" before '{token.text}'"
        return self._error(token, f"a value is missing; {mend}")

    def _unexpected(self) -> FormulaError:
        """The error for a token that stands where a sign, or the end, should."""
        if self._last.text == "ln":
            return self._error(self._last, "'ln' is a function; write ln(…)")
        problems = {
            ")": "this bracket closes nothing; remove it",
            ",": "a comma parts only a function's values; write decimals with a point",
            "mod": "'mod' is a function; write mod(a, b)",
            "//": "there is no //; write floor(a / b)",
            **dict.fromkeys(["if", "else"], "this is out of place; write a if test else b"),
            "not": "this is out of place; write 'and not' or 'or not'",
        }
        token = self._next
        missing_sign = f"a sign is missing before '{token.text}'; write *, say"
        return self._error(token, problems.get(token.text, missing_sign))

    def _error(self, token: Token, problem: str) -> FormulaError:
        if advice.is_latex(self._text):
            problem = advice.LATEX
        return FormulaError(self._text, token.position, problem)

    def _take(self) -> Token:
        """Move on by one token, and return it. The end is never passed."""
        self._last = self._next
        self._next = next(self._tokens, self._last)
        return self._last

    def _apply(self, operator: Operator, *operands: int) -> int:
        return self._add((operator, operands))

    def _add(self, step: Instruction) -> int:
        """What is written twice is worked out once."""
        if step not in self._index_of:
            self._index_of[step] = len(self.steps)
            self.steps.append(step)
        return self._index_of[step]
