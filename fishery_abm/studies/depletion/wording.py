"""What summaries say of depleted stocks, and how the user can make those count as collapses."""

from collections import Counter
from collections.abc import Mapping, Sequence

from fishery_abm.errors import listed
from fishery_abm.formulas import as_identifier, operators
from fishery_abm.jobs.ranges import stretch_length
from fishery_abm.results import counted, paragraphs
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.family_words import names_by_label, names_in_words, place_in_words
from fishery_abm.scenario.start import resolve_numbers
from fishery_abm.scenario.state import STOCK
from fishery_abm.studies.depletion.detection import VANISHED, Depletion, former_size_at
from fishery_abm.studies.statistics import percent

_MOST_NAMED = 3  # stocks, each in a sentence of its own
_DYING_OUT = VANISHED**2  # of its former size: a stock that is below this, and still falling, is said to die out
_SUGGESTED_THRESHOLD = 0.1  # of its former size, in the line that the user is advised to add
_KINDS_IN_WORDS = {
    "vanished": "all but gone",
    "falling": "still falling",
    "dipped": "all but gone for a time",
    "empty": "at zero throughout",
}


def notes(scenario: ValidatedScenario, found: Sequence[Depletion]) -> list[str]:
    """All the lines for a summary, already wrapped. There are none if no stock is depleted."""
    if not found:
        return []
    return paragraphs([in_words(scenario, found)]) + not_counted(scenario, found)


def in_words(scenario: ValidatedScenario, found: Sequence[Depletion], runs: str = "runs") -> str:
    """A sentence for each stock or family, the gravest first. `runs` is the word to use for the replicates."""
    gathered = _by_family(scenario, found)
    sentences = [_describe_all(scenario, findings, runs) for findings in gathered[:_MOST_NAMED]]
    others = [each.stock for findings in gathered[_MOST_NAMED:] for each in findings]
    if others:
        sentences.append(
            f"Also very low or still falling: {listed(names_in_words(scenario.families, 'stocks', others))}."
        )
    return " ".join(sentences)


def not_counted(scenario: ValidatedScenario, found: Sequence[Depletion]) -> list[str]:
    """Lines that say what counts as a collapse, and how to count these stocks."""
    if not found:
        return []
    spec = scenario.spec
    if spec.collapse:
        return paragraphs([f'That is not counted as a collapse, for which the test is "{spec.collapse.when}".'])

    counts = "Only an overdrawn stock counts"
    if spec.time.on_collapse != "stop":
        counts = "A rationed stock never counts"
    advice = f"{counts} as a collapse. To count a low one, add this to the file, with a threshold of your own:"

    numbers = resolve_numbers(scenario)
    tests = [_suggested_test(scenario, numbers, findings) for findings in _by_family(scenario, found)[:_MOST_NAMED]]
    when = " or ".join(tests)
    return [*paragraphs([advice]), "    [collapse]", f'    when = "{when}"']


def nothing_counted(scenario: ValidatedScenario) -> str:
    """What may be said in place of "no collapse", where a stock is depleted."""
    if scenario.spec.collapse:
        return "the test for a collapse is not met within the steps run"
    return "no stock is overdrawn within the steps run"


def _by_family(scenario: ValidatedScenario, found: Sequence[Depletion]) -> list[list[Depletion]]:
    """The findings of each family, and each other one alone. Those with a vanished stock come first."""
    by_stock = {each.stock: each for each in sorted(found, key=lambda each: each.kind != "vanished")}
    gathered = names_by_label(scenario.families, "stocks", by_stock)
    return [[by_stock[stock] for stock in stocks] for stocks in gathered.values()]


def _gravest(findings: list[Depletion]) -> Depletion:
    """A vanished stock before any other, then that in the most runs, and then that with the least part left.

    One that never had any fish comes last.
    """

    def mildness(each: Depletion) -> tuple[bool, bool, float, float]:
        return each.former == 0.0, each.kind != "vanished", -each.part, each.level / (each.former or 1.0)

    return min(findings, key=mildness)


def _name_in_formulas(stock: str) -> str:
    return STOCK.column(as_identifier(stock))


def _describe_all(scenario: ValidatedScenario, findings: list[Depletion], runs: str) -> str:
    """What became of one stock; or how many of a family's are in doubt, and what became of the worst."""
    gravest = _gravest(findings)
    family = scenario.families.of("stocks", gravest.stock)
    if family is None or len(findings) == 1:
        (name,) = names_in_words(scenario.families, "stocks", [gravest.stock])
        return _describe(scenario, gravest, f"The stock of {name}", runs)

    counts = Counter("empty" if each.former == 0.0 else each.kind for each in findings)
    clauses = [f"{counts[kind]:,} {words}" for kind, words in _KINDS_IN_WORDS.items() if counts[kind]]
    in_some = f", in some of the {runs}" if any(each.part < 1.0 for each in findings) else ""
    tally = f"Of the {len(scenario.families.members(family)):,} stocks of {family.key}{in_some}: {', '.join(clauses)}."
    if gravest.former == 0.0:
        return tally
    place = place_in_words(scenario.families, family, gravest.stock)
    return f"{tally} {_describe(scenario, gravest, f'The worst, at {place},', runs)}"


def _describe(scenario: ValidatedScenario, found: Depletion, subject: str, runs: str) -> str:
    """What became of one stock."""
    sizes = f"from {found.former:.4g} to {found.level:.4g}"
    if found.kind == "falling":
        steps = scenario.spec.time.steps
        last_two_stretches = min(2 * stretch_length(steps) - 1, steps)
        span = counted(last_two_stretches, "step")
        return f"{subject} is still falling at the end, {sizes} in the last {span}, so more steps may lose it."

    how_often = ""
    if found.part < 1.0:
        how_often = f" in {percent(found.part)} of the {runs}"
    if found.former == 0.0:
        return f"{subject} stands at zero throughout{how_often}."

    if found.kind == "dipped":
        sentence = f"{subject} all but vanishes on the way{how_often}, {sizes}, and then comes back."
    else:
        is_dying = found.is_falling and found.level < _DYING_OUT * found.former
        verb = "dies out" if found.level == 0.0 or is_dying else "falls"
        sentence = f"{subject} has all but vanished{how_often}: it {verb}, {sizes}."

    if _formula_subtracts_stock(scenario, found.stock):
        key = scenario.families.path_of_family(f"stocks.{found.stock}.next")
        sentence += (
            f" Its formula ends in - stock, which rounds a very small stock away; give the whole next stock as {key}."
        )
    return sentence


def _formula_subtracts_stock(scenario: ValidatedScenario, stock: str) -> bool:
    """Whether a map X′ = f was typed as the growth formula f − X. Then X + (f − X) rounds a small f to nothing."""
    formula = scenario.formulas.at.get(f"stocks.{stock}.formula")
    if formula is None or scenario.spec.continuous:
        return False
    last_step = formula.steps[-1]  # a number, a name, or an operator on earlier steps
    if not isinstance(last_step, tuple):
        return False
    operator, operands = last_step
    if operator is not operators.subtract:
        return False
    _, subtracted = operands
    return formula.steps[subtracted] in ("stock", _name_in_formulas(stock))


def _suggested_test(scenario: ValidatedScenario, numbers: Mapping[str, float], findings: list[Depletion]) -> str:
    """Of a family's total, if all its members are in doubt. Otherwise it is of one stock."""
    gravest = _gravest(findings)
    family = scenario.families.of("stocks", gravest.stock)
    if family and len(findings) == len(scenario.families.members(family)) > 1:
        indices = [each.name for each in family.ranges]
        loops = " ".join(f"for {index} in {index}" for index in indices)
        tested = f"sum({_name_in_formulas(family.name)}[{', '.join(indices)}] {loops})"
    else:
        findings = [gravest]
        tested = _name_in_formulas(gravest.stock)
    start = sum(former_size_at(numbers, each.stock) for each in findings)
    former = sum(each.former for each in findings)
    return f"{tested} < {_suggested_threshold(start, former):g}"


def _suggested_threshold(start: float, former: float) -> float:
    """A round number, which the start does not meet already."""
    former = max(former, start)
    threshold = _SUGGESTED_THRESHOLD * (former or 1.0)
    if start > 0.0:
        threshold = min(threshold, start / 2)
    return float(f"{threshold:.1g}")
