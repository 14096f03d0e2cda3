"""The table of the places in a scenario where a formula can stand.

A row says when the formula is worked out, what it sees, and whether it may draw. The checks, their messages and the
order of evaluation all follow from it, and a test holds the manual's table to it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from fishery_abm.formulas.names import Stage


@dataclass(frozen=True)
class Place:
    """One key that may hold a formula."""

    section: str  # of the file
    key: str  # in that section's table, or in each of its members'. With none, each member is itself a formula
    stage: Stage  # when it is worked out. It sees the fishery's names that are known by then
    as_soon_as_known: bool = False  # whether it is worked out at an earlier stage, if all that it names is known then
    own_names: tuple[str, ...] = ()  # those that have a meaning only here, which the engine supplies
    fisher_names: tuple[str, ...] = ()  # the kinds of name of one fisher that it sees
    may_draw: bool = False  # whether it may call `uniform()` and `normal()`
    can_end_run: bool = False  # as `diverged`, by coming out undefined
    moves_stocks: bool = False  # so that it must keep its digits as stocks die out; see `scenario/vanishing.py`
    of_run: bool = False  # whether it may call the functions of a whole run, such as `total`
    too_early: str = ""  # the end of the message for a name that is not yet known at its stage

    def path(self, member: str = "") -> str:
        """The dotted path of this key, for one member of its section."""
        return ".".join(part for part in (self.section, member, self.key) if part)


_MEMORIES_AND_NEIGHBOURS = ("memory", "near")

GROWTH = Place(
    "stocks",
    "formula",
    Stage.AFTER_CATCH,
    as_soon_as_known=True,
    own_names=("stock",),
    can_end_run=True,
    moves_stocks=True,
    too_early='and under on_collapse = "ration" the catch depends on growth; use "stop", or leave it out',
)
NEXT_STOCK = Place(
    "stocks",
    "next",
    Stage.AFTER_CATCH,
    as_soon_as_known=True,
    own_names=("stock",),
    can_end_run=True,
    moves_stocks=True,
)
CATCH = Place(
    "strategies",
    "catch",
    Stage.BEFORE_CATCH,
    own_names=("stock", "belief", "cost_factor"),
    fisher_names=_MEMORIES_AND_NEIGHBOURS,
    can_end_run=True,
    moves_stocks=True,
    too_early="and this is the catch; use stocks, shares and parameters, or a rule that replies to prices",
)
PAYOFF = Place(
    "strategies",
    "payoff",
    Stage.AFTER_CATCH,
    own_names=("stock", "belief", "cost_factor", "catch", "profit"),
    fisher_names=_MEMORIES_AND_NEIGHBOURS,
    can_end_run=True,
)
SWITCH = Place(
    "revision",
    "switch",
    Stage.AFTER_CATCH,
    own_names=("own", "other", "own_share", "other_share"),
    fisher_names=_MEMORIES_AND_NEIGHBOURS,
    can_end_run=True,
)
TRANSITION = replace(SWITCH, section="transitions", key="rate")
TERM = Place("terms", "", Stage.AFTER_CATCH, as_soon_as_known=True)
FIRST_MEMORY = Place(
    "memory",
    "initial",
    Stage.START,
    own_names=("cost_factor",),
    may_draw=True,
    too_early="a memory starts from parameters, size, cost_factor and draws",
)
NEXT_MEMORY = Place(
    "memory",
    "update",
    Stage.AFTER_CATCH,
    own_names=("stock", "belief", "cost_factor", "catch", "profit", "payoff"),
    fisher_names=(*_MEMORIES_AND_NEIGHBOURS, "plays"),
    may_draw=True,
)
COPIED = replace(NEXT_MEMORY, key="copied", fisher_names=(*NEXT_MEMORY.fisher_names, "peer"))
CHANGE = Place("variables", "change", Stage.AFTER_CATCH, can_end_run=True)
NEXT_VARIABLE = Place("variables", "next", Stage.AFTER_CATCH, may_draw=True, can_end_run=True)
COLLAPSE = Place(
    "collapse",
    "when",
    Stage.BEFORE_CATCH,
    too_early="and a collapse is judged before it; test stocks, estimates, shares, variables, parameters or time",
)

PLACES = (
    GROWTH,
    NEXT_STOCK,
    CATCH,
    PAYOFF,
    SWITCH,
    TRANSITION,
    TERM,
    FIRST_MEMORY,
    NEXT_MEMORY,
    COPIED,
    CHANGE,
    NEXT_VARIABLE,
    COLLAPSE,
)

# The x of `fleet_mean(x)` and its like; see `scenario/aggregates.py`.
OF_EACH_FISHER = Place(
    "",
    "",
    Stage.AFTER_CATCH,
    as_soon_as_known=True,
    own_names=("cost_factor", "catch", "profit"),
    fisher_names=("memory", "plays"),
)

# Besides those, any key that takes a real number may hold a formula; see `scenario/derived_keys.py`. It is derived
# once if it names only what is fixed before the run, and is otherwise live. Its member is its whole path.
DERIVED_KEY = Place(
    "",
    "",
    Stage.START,
    too_early="this key is fixed before the run, so it takes only parameters and size",
)
FIRST_VARIABLE = replace(DERIVED_KEY, may_draw=True)  # a variable's `initial`
LIVE_KEY = Place(
    "",
    "",
    Stage.BEFORE_CATCH,
    can_end_run=True,
    too_early="and this key is needed before it; for the last step's value, make that the next of a [variables.NAME]",
)

# An outcome only watches the run, and so is no part of the dynamics; see `scenario/outcomes.py`. It is worked out when
# the run is over, from statistics such as `total(x)`, whose arguments are worked out at every step.
OUTCOME = Place("outcomes", "", Stage.START, of_run=True)
STATISTIC = Place("outcomes", "", Stage.AFTER_CATCH)


def keys_in_words(places: Iterable[Place]) -> str:
    """For a message: "catch, payoff or switch"."""
    *others, last = ["transition's rate" if place == TRANSITION else place.key for place in places]
    return f"{', '.join(others)} or {last}" if others else last
