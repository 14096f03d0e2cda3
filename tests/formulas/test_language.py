"""The language of formulas: its arithmetic, its limits, and what it says of mistakes."""

import math
import random

import numpy as np
import pytest

import fishery_abm as fa
from fishery_abm.formulas import FormulaError, parse
from tests.helpers import ENGINES, changed, one_stock, path_of

INF, NAN = math.inf, math.nan


def with_terms(terms, parameters=None, **tables):
    stock = {"initial": 0.7, "rate": 2.9, "capacity": 1.0}
    return one_stock(stock, {"rule": "idle"}, size=3, terms=terms, parameters=parameters or {}, **tables)


def refusal(document):
    with pytest.raises(fa.InputError) as error:
        fa.load(document)
    return str(error.value)


CASES = {
    "-2^2": -4,
    "2^-1": 0.5,
    "2^3^2": 512,
    "2 * -3 ** 2 + 1": -17,
    "8 / 4 / 2 - 1 - 1": -1,
    "1 < 2 < 3": 1,
    "3 > 2 > 2": 0,
    "not 1 == 2": 1,
    "2 and 3": 1,
    "0 or 5": 1,
    "1 or 0 and 0": 1,
    "1 if 0 else 2 if 0 else 3": 3,
    "1 + 1 if 0 else 5": 5,
    "min(3, 1, 2) + max(3, 1, 7) + clip(9, 0, 4)": 12,
    "floor(-0.5) + abs(-2) + floor(1e300) / 1e300": 2,
    "6 − 2 × 3 · 4 ÷ 8 + 1e−1 + .5 + 1_000": 1003.6,
    "(1 ≤ 1) + (1 ≥ 2) + (1 ≠ 2)": 2,
    "cos(pi)": -1,
    "1 / (1 + exp(1000))": 0,
    "1 / 0": INF,
    "1 / -0": -INF,
    "0 / 0": NAN,
    "0 ^ -1": INF,
    "(-8) ^ (1 / 3)": NAN,
    "(-10) ^ 401": -INF,
    "log(0)": -INF,
    "log(-1)": NAN,
    "sqrt(-1)": NAN,
    "sin(1 / 0)": NAN,
    "floor(1 / 0)": INF,
    "min(0 / 0, 1)": NAN,
    "min(1, 0 / 0)": NAN,
    "max(0 / 0, 1)": NAN,
    "max(1, 0 / 0)": NAN,
    "clip(1, 0 / 0, 2)": NAN,
    "(0 / 0 < 1) + (0 / 0 >= 1) + (0 / 0 == 0 / 0) + (0 / 0 and 1) + (not 0 / 0) + (1 if 0 / 0 else 0)": 0,
    "0 / 0 != 0 / 0": 1,
    "1 if 1 else log(-1)": 1,
}


@pytest.mark.parametrize("engine", ENGINES)
def test_arithmetic_is_pythons_and_ieees(engine):
    """Each 0 is made from the stock, so that the compiled engines cannot work it out beforehand."""
    texts = [text.replace("0 /", "zero /").replace("(0)", "(zero)").replace("0 ^", "zero ^") for text in CASES]
    texts = [text.replace("30zero", "300") for text in texts]
    terms = {f"t{i}": text for i, text in enumerate([*CASES, *texts])} | {"zero": "0 * stock_fish"}
    row = path_of(with_terms(terms), engine=engine, steps=1).filter(regex=r"^term_t").iloc[0]
    np.testing.assert_allclose(row, [*CASES.values()] * 2, rtol=1e-15)


def random_formula(rng, depth):
    """Our text, and the same in Python. Brackets are left out at random, so that precedence is tried too."""
    if depth == 0 or rng.random() < 0.1:
        return [rng.choice(["stock_fish", "stock_fish", "time", "θ", "size", "2.0", "0.25", "0.0", "pi"])] * 2
    (a, x), (b, y), (c, z) = (random_formula(rng, depth - 1) for _ in range(3))
    sign, test = rng.choice(["+", "-", "*", "/", "**"]), rng.choice(["<", "<=", ">", ">=", "==", "!="])
    name, joint = (
        rng.choice(["exp", "log", "sqrt", "abs", "floor", "sin", "cos", "tanh", "atan"]),
        rng.choice(["and", "or"]),
    )
    printed = rng.choice({"-": "-−", "*": "*×·", "**": ["**", "^"]}.get(sign, sign))
    return rng.choice(
        [
            *[(f"{a} {printed} {b}", f"{x} {sign} {y}")] * 4,
            (f"({a}){printed}({b})", f"({x}){sign}({y})"),
            (f"-{a}", f"-{x}"),
            *[(f"{name}({a})", f"float({name}({x}))")] * 2,
            (f"({a} {test} {b} <= {c})", f"float({x} {test} {y} <= {z})"),
            (f"({a} {joint} not {b})", f"float(bool({x} {joint} not {y}))"),
            (f"({a} if {b} {test} 1 else {c})", f"({x} if {y} {test} 1 else {z})"),
            (f"max({a}, min({b}, {c}))", f"max({x}, min({y}, {z}))"),
            (f"clip({a}, {b}, {c})", f"min(max({x}, {y}), {z})"),
        ]
    )


def in_python(source, **names):
    """None where Python has no real, finite answer."""
    try:
        value = eval(source, {**vars(math), "θ": 0.3, "size": 3.0, **names})
    except (ArithmeticError, ValueError, TypeError):
        return None
    return value if isinstance(value, float) and math.isfinite(value) and "j" not in repr(value) else None


@pytest.mark.parametrize("engine", ENGINES)
def test_random_formulas_are_plain_python_arithmetic(engine):
    rng = random.Random(5)
    pairs = [random_formula(rng, 3) for _ in range(250)]
    terms = {f"t{i}": text for i, (text, _) in enumerate(pairs)}
    table, compared = path_of(with_terms(terms, {"θ": 0.3}), engine=engine, steps=3), 0
    for i, (text, source) in enumerate(pairs):
        for step, stock in table["stock_fish"].items():
            expected = in_python(source.replace("abs", "fabs"), stock_fish=stock, time=float(step))
            if expected is not None:
                assert table[f"term_t{i}"][step] == pytest.approx(expected, rel=1e-12), text
                compared += 1
    assert compared > 700


def test_a_fused_loop_gives_the_same_bits():
    rng = random.Random(6)
    terms = {f"t{i}": random_formula(rng, 2)[0] for i in range(12)} | {"named": "θ"}
    scenario, values = with_terms(terms, {"θ": 0.3}), np.linspace(0.1, 2, 16_000)
    many, few = (fa.sweep(scenario, {"parameters.θ": x}, engine="mean-field").table for x in (values, values[:9]))
    assert many[:9].equals(few)


def test_any_text_is_parsed_or_refused():
    rng, parsed = random.Random(7), 0
    pieces = [*"()()(),+-*/^<>=!.e_ 012x−·²θ[\"'\\\n\0", "if", " else ", " and ", "not ", "min(", "exp(", "**", "1e9"]
    for _ in range(20_000):
        text = "".join(rng.choices(pieces, k=rng.randint(0, 9)))
        try:
            formula = parse(text)
        except FormulaError as mistake:
            assert "; " in str(mistake) and len(str(mistake).splitlines()) == 1
        else:
            assert isinstance(formula(dict.fromkeys(formula.names, 1.5)), float)
            parsed += 1
    assert parsed > 300


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').system('true')",
        "size.real",
        "[1][0]",
        "(lambda: 1)()",
        "size if size",
        "f'{size}'",
        "(x := 1)",
        "1 % 2",
        "1 // 2",
        "1 << 2",
        "1j",
        "0x10",
        "max(*size)",
        "max(1, key=2)",
        "1 in size",
        "1; 2",
        "True",
        "uniform()",
        "",
    ],
)
def test_nothing_outside_the_language_is_let_in(text):
    assert refusal(with_terms({"bad": text})).startswith("scenario: terms.bad: at ")


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("1" + "+1" * 5000, "10,000 characters"),
        ("(" * 101 + "1" + ")" * 101, "100 levels"),
        ("(" * 9000, "100 levels"),
        ("-" * 9000 + "1", "100 levels"),
        ("2^" * 4000 + "1", "100 levels"),
        ("not " * 2000 + "1", "100 levels"),
        ("abs(" * 1000 + "1" + ")" * 1000, "100 levels"),
        ("1 if 0 else " * 500 + "1", "100 levels"),
    ],
    ids=range(8),
)
def test_a_formula_past_a_limit_is_refused_in_few_words(text, limit):
    message = refusal(with_terms({"big": text}))
    assert limit in message and len(message) < 220


@pytest.mark.parametrize("engine", ENGINES)
def test_formulas_at_the_limits_run(engine):
    terms = {"long": "+".join(["time"] * 2000), "deep": "0 or 1 and not 0 > 1 + 2 * (" * 100 + "time" + ")" * 100}
    terms |= {f"c{i}": f"c{i + 1} + 1" for i in range(997)} | {"c997": "time"}
    row = path_of(with_terms(terms), engine=engine, steps=2).loc[2]
    assert row[["term_long", "term_deep", "term_c0"]].tolist() == [4000, 1, 999]
    assert "limit of 20,000" in refusal(with_terms(terms, {f"p{i}": 1 for i in range(19_001)}))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"terms.margin": "10 * efort - wage"}, ["terms.margin: at character 6", "did you mean 'effort'?"]),
        ({"terms.margin": "log10(effort)"}, ["character 1", "write log"]),
        ({"terms.margin": "2 effort"}, ["character 3", "write *"]),
        ({"terms.margin": "wage(1 - effort)"}, ["write wage * (…)"]),
        ({"terms.margin": "effortⁿ"}, ["x^n"]),
        ({"terms.margin": "0,5 * wage"}, ["decimals with a point"]),
        ({"terms.margin": "(1 + wage"}, ["character 1", "never closed"]),
        ({"terms.margin": "1 +"}, ["at the end", "a value is missing"]),
        ({"terms.margin": "max(wage)"}, ["two values or more"]),
        ({"terms.margin": "stock / 2"}, ["stock_resource"]),
        ({"terms.margin": "own"}, ["revision.switch"]),
        ({"terms.margin": True}, ["terms.margin", "a formula in quotes"]),
        ({"terms.effort": "ostracism + margin"}, ["a cycle", "effort → margin → effort"]),
        ({"terms.effort": "effort"}, ["effort → effort"]),
        ({"terms.wage": "1"}, ["terms.wage", "taken by parameters.wage"]),
        ({"parameters.size": 1}, ["parameters.size", "already has a meaning"]),
        ({"parameters.share_defect": 1}, ["already has a meaning"]),
        ({"parameters.exp": 1}, ["already has a meaning"]),
        ({"parameters.2x": 1}, ["a letter first"]),
        ({"parameters.wage": "2 * greed"}, ["parameters.wage", "[terms]"]),
        ({"parameters.gred": 2}, ["no such parameter", "'greed'"]),
        ({"parameters.greed": -1}, ["strategies.defect.effort", "at least 0", "greed = -1"]),
        ({"strategies.defect.effort": "wage / 0"}, ["strategies.defect.effort", "finite"]),
        ({"strategies.defect.share": "effort / size"}, ["'effort' is a term", "only parameters and size"]),
        ({"strategies.defect.share": "stock_resource"}, ["not known before the run"]),
        ({"time.period": "wage"}, ["time.period", "give a number"]),
        ({"fleet.size": "wage"}, ["fleet.size", "whole number"]),
        ({"strategies.defect.rule": "formula"}, ["strategies.defect.catch", "missing"]),
        (
            {"strategies.defect.rule": "formula", "strategies.defect.catch": "1 + price_market"},
            ["strategies.defect.catch: at character 5", "'price_market' is known only after the catch"],
        ),
        (
            {"strategies.defect": {"rule": "formula", "catch": "margin"}, "terms.effort": "taken_resource"},
            ["'margin' needs 'taken_resource', which is known only after the catch"],
        ),
        (
            {"time.mode": "discrete", "revision": None, "time.on_collapse": "ration"}
            | {"stocks.resource.formula": "-taken_resource"},
            ["stocks.resource.formula", "ration"],
        ),
        ({"stocks.resource.growth": None}, ['growth = "formula"']),
        ({"revision": {"rule": "logit", "intensity": 1, "timing": "clok"}}, ["revision.timing", "'clock'"]),
        ({"time.mode": "discrete", "revision": {"rule": "replicator", "timing": "clock"}}, ["continuous"]),
    ],
)
def test_a_mistake_names_its_file_key_place_and_mend(values, words):
    with pytest.raises(fa.InputError) as error:
        changed("ostracism", values)
    assert [word for word in ["ostracism: ", *words] if word not in str(error.value)] == []
    assert len(str(error.value)) < 330


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_papers_own_letters_can_be_typed_bare(encoding, tmp_path):
    text = """format = 1
description = '''
θ = the part taken'''
[parameters]
θ = 0.25  # θ = 1 takes all
lambda = 2
half-life = 4
K₀ = 8
[terms]
ρ = "min(lambda,θ == 0.25)·θ × half_life^2 − K₀ + share_free_rider"
[stocks.fish]
initial = 1
Growth = "Formula"
Formula = 0
[fleet]
size = 1
[strategies.free-rider]
rule = "idle"
"""
    (path := tmp_path / "s.toml").write_text(text, encoding, newline="\r\n")
    scenario = fa.load(path)
    assert path_of(scenario)["term_ρ"][0] == 0.25 * 16 - 8 + 1
    assert scenario.description == "θ = the part taken"
    (tmp_path / "again.toml").write_text(scenario.to_toml(), "utf-8")
    assert fa.load(tmp_path / "again.toml") == scenario
