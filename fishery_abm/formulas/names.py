"""The table of the names that a formula can use, and of when in a step each becomes known."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from fishery_abm.formulas.tokens import as_identifier


class Stage(IntEnum):
    """The moments at which formulas are worked out, in their order. Each knows all that the earlier ones do."""

    START = 0  # before the run
    BEFORE_CATCH = 1
    AFTER_CATCH = 2


@dataclass(frozen=True)
class NameKind:
    """One kind of name, such as `stock_cod` and `stock_haddock`."""

    kind: str
    known_from: Stage
    section: str = ""  # of the file, with a name of this kind for each of its members. With none, `kind` is the name
    prefixed: bool = True  # whether a member's name has the kind before it
    per_fisher: bool = False
    gives_way: bool = False  # to a name of the user's, since files from before it was built in may have one
    is_call: bool = False  # such a name is the text of a call, such as `fleet_sd(effort)`

    def name(self, member: str) -> str:
        """As a formula writes it."""
        identifier = as_identifier(member)
        return f"{self.kind}_{identifier}" if self.prefixed else identifier


_KINDS = (
    NameKind("size", Stage.START),
    NameKind("time", Stage.BEFORE_CATCH),
    NameKind("stock", Stage.BEFORE_CATCH, "stocks"),
    NameKind("expected", Stage.BEFORE_CATCH, "stocks"),
    NameKind("share", Stage.BEFORE_CATCH, "strategies"),
    NameKind("within", Stage.BEFORE_CATCH, "strategies", gives_way=True),
    NameKind("catch", Stage.AFTER_CATCH, "strategies"),
    NameKind("taken", Stage.AFTER_CATCH, "stocks"),
    NameKind("price", Stage.AFTER_CATCH, "markets"),
    NameKind("profit", Stage.AFTER_CATCH, "strategies"),
    NameKind("tax_revenue", Stage.AFTER_CATCH, gives_way=True),
    NameKind("fines", Stage.AFTER_CATCH, gives_way=True),
    NameKind("near", Stage.BEFORE_CATCH, "strategies", per_fisher=True),
    NameKind("plays", Stage.BEFORE_CATCH, "strategies", per_fisher=True),
    NameKind("peer", Stage.BEFORE_CATCH, "memory", per_fisher=True, gives_way=True),
    NameKind("aggregate", Stage.BEFORE_CATCH, is_call=True),  # or later, as a term is
    NameKind("parameter", Stage.START, "parameters", prefixed=False),
    NameKind("term", Stage.BEFORE_CATCH, "terms", prefixed=False),  # or later, once all that it names is known
    NameKind("memory", Stage.BEFORE_CATCH, "memory", prefixed=False, per_fisher=True),
    NameKind("variable", Stage.BEFORE_CATCH, "variables", prefixed=False),
)
NAME_KINDS = {row.kind: row for row in _KINDS}

# The names that are wholly the user's own, with no prefix.
USERS_KINDS = tuple(row for row in _KINDS if not row.prefixed)


class Meaning(NamedTuple):
    """What one name stands for: `stock_north_sea` is Meaning("stock", "north-sea")."""

    kind: str  # among `NAME_KINDS`
    member: str = ""  # the user's name, as the file spells it

    @property
    def path(self) -> str:
        """Of the member, in the file."""
        return f"{NAME_KINDS[self.kind].section}.{self.member}"
