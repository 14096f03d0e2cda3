"""What to say of a name that a formula cannot use, and how to mend it."""

import unicodedata
from collections.abc import Collection, Mapping

from fishery_abm.errors import listed, meant, nearest
from fishery_abm.formulas import Formula, FormulaError, advice, as_identifier
from fishery_abm.formulas.names import NAME_KINDS, Meaning, Stage
from fishery_abm.formulas.places import PLACES, SWITCH, Place, keys_in_words
from fishery_abm.scenario.parsing import ScenarioError

# For the names that have a meaning only in some places, what to say elsewhere.
OUT_OF_PLACE = {
    "stock": "names no one stock here; write stock_NAME",
    "belief": "names no one stock here; write expected_NAME",
    "cost_factor": "is one fisher's; use it in a strategy's catch or payoff, or in a memory",
    "catch": "is one fisher's, and known only in a payoff or an update; totals are catch_STRATEGY and taken_STOCK",
    "profit": "is one fisher's, and known only in a payoff or an update; a strategy's mean is profit_STRATEGY",
    "payoff": "is known only in a memory's update; a switch has own and other",
    **dict.fromkeys(
        SWITCH.own_names, "belongs to a fisher who revises; use it in revision.switch, or in a transition's rate"
    ),
}
_FROM_PAPERS = {"t": "time", "n": "size", "N": "size", "π": "pi", "True": "1", "False": "0"}


def refusal(path: str, formula: Formula, name: str, problem: str) -> ScenarioError:
    """An error that points at a name in the formula of this path."""
    return ScenarioError(path, str(formula.error_at(name, f"'{name[:60]}' {problem}")))


def closes_cycle(cycle: list[str], noun: str) -> str:
    """The problem with terms or outcomes of which each names the next. A long cycle is abridged."""
    shown = cycle if len(cycle) < 12 else [*cycle[:5], "…", *cycle[-5:]]
    return f"closes a cycle, {' → '.join(shown)}; write one of these {noun} without the next"


def why_hidden(meaning: Meaning, place: Place) -> str | None:
    """Why a formula in this place can never see such a name, or None if it can."""
    row = NAME_KINDS[meaning.kind]
    if place.stage == Stage.START and row.known_from > Stage.START:
        return f"is not known before the run; {place.too_early}"
    if not row.per_fisher or meaning.kind in place.fisher_names:
        return None
    keys = _keys_that_see(meaning.kind)
    member = as_identifier(meaning.member)
    if meaning.kind == "plays":
        return f"is known only in a memory's {keys}; the part of the fleet that plays it is share_{member}"
    if meaning.kind == "peer":
        return f"is known only in a memory's {keys}, where a peer has been met"
    mend = f"use it in a {keys}"
    if meaning.kind == "memory":
        mend += f", or write fleet_mean({member})"
    return f"is one fisher's, and this formula is the whole fishery's; {mend}"


def visible(meanings: Mapping[str, list[Meaning]], place: Place) -> list[str]:
    """The names that a message may suggest for a formula in this place."""
    names = []
    for name, (meaning, *_) in meanings.items():
        if not (why_hidden(meaning, place) or NAME_KINDS[meaning.kind].is_call):
            names.append(name)
    return names


def misplaced_near_mean(place: Place) -> str:
    if place.stage == Stage.START and place.too_early:
        return f"is not known before the run; {place.too_early}"
    return f"is one fisher's, so it stands only in a {_keys_that_see('near')}; over all fishers, write fleet_mean"


def misplaced_draw(path: str, formula: Formula) -> ScenarioError:
    call = next(iter(formula.draws.values()))
    mend = (
        "for one draw that the whole fishery shares, name a [variables.NAME] whose next draws; "
        "for each fisher's own, a [memory.NAME] whose update does"
    )
    error = FormulaError(formula.text, call.position, f"this key may not call {call.text}(); {mend}")
    return ScenarioError(path, str(error))


def unknown(path: str, formula: Formula, name: str, visible: Collection[str], otherwise: str) -> ScenarioError:
    """For a name that is none of the `visible` ones. `otherwise` is the mend if it looks like no slip."""
    if name in OUT_OF_PLACE:
        prefix = "expected_" if name == "belief" else f"{name}_"
        examples = [other for other in visible if other.startswith(prefix)]
        problem = OUT_OF_PLACE[name]
        if examples:
            problem += f", as in {listed(examples, most=3)}"
        return refusal(path, formula, name, problem)
    if advice.is_latex(formula.text):
        return ScenarioError(path, str(formula.error_at(name, advice.LATEX)))
    return refusal(path, formula, name, f"is unknown; {_mend_for_unknown(name, visible, otherwise)}")


def _keys_that_see(kind: str) -> str:
    return keys_in_words(place for place in PLACES if kind in place.fisher_names)


def _mend_for_unknown(name: str, visible: Collection[str], otherwise: str) -> str:
    """The likeliest slips are tried first."""
    if name == "e":
        if "E" in visible:
            otherwise = "write E"
        return f"for a power of Euler's number write exp(…), and otherwise {otherwise}"

    if any(unicodedata.decomposition(char).startswith("<super>") for char in name):
        return f"write this power with ^, as in x^n, or {otherwise}"

    bare = name.removeprefix("term_").removeprefix("memory_").removeprefix("variable_")
    if bare in visible:
        return f"that is the column's name, so in a formula write {bare}"
    if name.startswith("memory_"):
        return f"a [memory.{bare[:30]}] is read as {bare[:30]}, and only in a {_keys_that_see('memory')}"

    longer = [other for other in visible if other.startswith(f"{name}_") or other.endswith(f"_{name}")]
    longer.sort(key=lambda other: other.startswith("within_"))  # which is seldom the one that was meant
    if longer:
        return f"did you mean {listed(longer, most=3)}?"

    by_plain_letters = {unicodedata.normalize("NFKC", other): other for other in visible}
    near = nearest(unicodedata.normalize("NFKC", name), by_plain_letters)
    if near:
        return meant(name, by_plain_letters[near])

    is_product = len(name) > 1 and all(char in visible for char in name)  # as rK for r * K
    if is_product:
        return f"to multiply, write {' * '.join(name[:8])}"
    if name in _FROM_PAPERS:
        return f"write {_FROM_PAPERS[name]}, or {otherwise}"
    return otherwise
