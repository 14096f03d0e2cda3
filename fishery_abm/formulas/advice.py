"""What to write instead, for notation that comes from a paper, a spreadsheet or another language."""

import re
from collections.abc import Sequence
from decimal import Decimal

_SIGNS = {
    "=": "write only the right-hand side, or == to compare",
    "[]{}": "use round brackets",
    "&∧": "write 'and'",
    "|∨": "write 'or', or abs(x)",
    "¬~": "write 'not'",
    "!": "write 'not', or factorial(n)",
    "%": "for a remainder, write mod(a, b)",
    "?:": "write a if test else b",
    ";": "part a function's values with commas, and write decimals with a point",
    "√": "put all that is under the root in brackets, as in √(x) or sqrt(x)",
    "∛": "write x^(1/3)",
    "∑∏": "write out each of its terms, or use [ranges] and sum(x[i] for i in RANGE)",
    "#": "put a comment after the closing quote",
    ".": "names have no dots; write exp(x) or stock_fish, say",
    "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺⁽": "write this power with ^, as in x^0.5",
}
_FUNCTIONS = {
    "log10": "log(x) / log(10)",
    "log2": "log(x) / log(2)",
    "log1p": "log(1 + x)",
    "expm1": "exp(x) - 1",
    "power": "x^y",
    "sqr": "sqrt(x) for the root, or x^2 for the square",
    "cbrt": "x^(1/3)",
    "tan": "sin(x) / cos(x)",
    "sinh": "(exp(x) - exp(-x)) / 2",
    "cosh": "(exp(x) + exp(-x)) / 2",
    "arctan": "atan",
    "logit": "log(p / (1 - p))",
    "round": "floor(x + 0.5)",
    "gamma": "factorial(x - 1) for the function, or gamma * (…) to multiply",
    "sum": "a + b, or sum(x[i] for i in RANGE) with [ranges], or fleet_sum(x) over the fishers",
    **dict.fromkeys(["product", "prod"], "a * b, or product(x[i] for i in RANGE) with [ranges]"),
    "mean": "(a + b) / 2, or fleet_mean(x) over the fishers; over a whole run, it stands only under [outcomes]",
    "gini": "fleet_gini(x)",
    **dict.fromkeys(["fleet_std", "fleet_stdev"], "fleet_sd(x)"),
    **dict.fromkeys(["fleet_var", "fleet_variance"], "fleet_sd(x)^2"),
    **dict.fromkeys(["fleet_avg", "fleet_average"], "fleet_mean(x)"),
    "fleet_total": "fleet_sum(x)",
    "fabs": "abs",
    "clamp": "clip(x, low, high)",
    **dict.fromkeys(["asin", "arcsin"], "atan(x / sqrt(1 - x^2))"),
    **dict.fromkeys(["acos", "arccos"], "pi / 2 - atan(x / sqrt(1 - x^2))"),
    **dict.fromkeys(["ceil", "ceiling"], "-floor(-x)"),
    **dict.fromkeys(["sign", "sgn"], "(x > 0) - (x < 0)"),
    **dict.fromkeys(["sigmoid", "expit", "logistic", "plogis"], "1 / (1 + exp(-x))"),
    **dict.fromkeys(["minimum", "pmin"], "min"),
    **dict.fromkeys(["maximum", "pmax"], "max"),
    **dict.fromkeys(["rem", "fmod", "remainder", "modulo"], "mod(a, b), which has the sign of b"),
    **dict.fromkeys(["choose", "binom", "binomial", "nchoosek", "combin"], "comb(n, k) for the binomial coefficient"),
    **dict.fromkeys(["if", "where", "ifelse", "if_else"], "a if test else b"),
    **dict.fromkeys(["rand", "random", "runif"], "uniform()"),
    **dict.fromkeys(["randn", "gauss", "rnorm"], "normal()"),
}
_OF_RUN = {
    **dict.fromkeys(["sum", "integral", "cumsum"], "total(x)"),
    **dict.fromkeys(["average", "avg"], "mean(x)"),
    **dict.fromkeys(["std", "stdev"], "sd(x)"),
    **dict.fromkeys(["var", "variance"], "sd(x)^2"),
    **dict.fromkeys(["npv", "pv"], "discounted(x)"),
    "minimum": "lowest(x) over the run, or min(a, b)",
    "maximum": "highest(x) over the run, or max(a, b)",
    "final": "last(x)",
}
_ONLY_IN_OUTCOMES = ("total", "discounted", "sd", "lowest", "highest", "last")
_LAGS = ("lag", "lagged", "lagvalue", "delay", "delayed", "prev", "previous", "shift")
_THE_PAST = (
    'a formula sees only the present; for an earlier x, give a [variables.last] the next "x" and a delay, and name last'
)
_EARLIER = re.compile(r"[(\[{]\s*t\s*[-−–]\s*\w+\s*[)\]}]")  # as in x(t-1), x[t-1] and x_{t-1}
_NOW = re.compile(r"[(\[]\s*t\s*[)\]]")
_PERCENTAGE = re.compile(r"(?<![\w.])(\d{1,15}(\.\d*)?|\.\d+) ?$")

_REMAINDER = re.compile(r"%|\s*(?!(if|else|and|or|of)\b)[\w(.]")  # what follows a % that takes a remainder
LATEX = r"this looks like LaTeX; write it plainly, as (a) / (b) for \frac{a}{b}, * for \cdot and x^(n) for x^{n}"
_LATEX = re.compile(r"[\\$]|[\^_]\{")
# Within double quotes, TOML has already turned the \t of \theta into a tab, and likewise \b, \f and \r.
_SWALLOWED = re.compile(r"[\x08\f][a-z]|(?<![\n\t])\t(heta|au|imes|ext|frac|ilde|anh?)\b|\r(ho|ight)\b")


def is_latex(text: str) -> bool:
    return bool(_LATEX.search(text) or _SWALLOWED.search(text))


def for_sign(text: str, position: int) -> str:
    """What to say of a character that is no part of the language."""
    char = text[position]
    if _EARLIER.match(text, position):
        return _THE_PAST
    if is_latex(text):
        return LATEX
    if char == "%":
        number = _PERCENTAGE.search(text, max(position - 40, 0), position)
        if number and not _REMAINDER.match(text[position + 1 :]):
            fraction = Decimal(number[1]) / 100
            return f"there are no percentages; write {number[1]}% as {fraction:f}"
    return f"{char!r} has no meaning in a formula; {_mend_for_sign(char)}"


def _mend_for_sign(char: str) -> str:
    for chars, mend in _SIGNS.items():
        if char in chars:
            return mend
    return "use only numbers, names, brackets, + - * / ^ and comparisons"


def for_function_of_run(name: str, after: str, functions: Sequence[str]) -> str:
    """As `for_function`, in an outcome."""
    word = name.lower()
    if word in functions:
        return f"write {word}"
    if word in _OF_RUN:
        return f"write {_OF_RUN[word]}"
    return for_function(name, after, functions)


def for_function(name: str, after: str, functions: Sequence[str]) -> str:
    """What to say of a call of something that is no function. `after` is the text from its bracket on.

    A name that is merely like a function's is not taken for a slip: `lag` is no `log`, and `cost` no `cos`.
    """
    word = name.lower()
    if word in _LAGS or _EARLIER.match(after):
        return _THE_PAST
    if _NOW.match(after):
        return f"every name means its present value, so write {name} alone; to multiply, write {name} * (…)"
    unraised = word.rstrip("²³")
    if unraised in functions and word not in functions:
        return f"put the power after the bracket, as in {unraised}(x)^2"
    if word in _FUNCTIONS:
        return f"write {_FUNCTIONS[word]}"
    if word in _ONLY_IN_OUTCOMES and word not in functions:
        return f"{word}(x) is of a whole run, so it stands only under [outcomes]; to multiply, write {name} * (…)"
    for function in functions:
        if sorted(function) == sorted(word):  # the same letters, in another order or case
            return f"write {function}"
    return f"to multiply, write {name} * (…); the functions are {', '.join(functions)}"
