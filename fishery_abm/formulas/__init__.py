"""A scenario's formulas: their language, and the tables of the `places` where they stand and the `names` they see.

Text is split into `tokens`, and the `parser` turns those into a `Formula`: a list of calls to a fixed set of
`operators`. So a formula is never run as code.
"""

from fishery_abm.formulas.formula import MEAN_FIELD_DRAWS, Aggregate, Formula, Statistic
from fishery_abm.formulas.parser import WORDS, parse
from fishery_abm.formulas.tokens import FormulaError, as_identifier, is_name

__all__ = [
    "MEAN_FIELD_DRAWS",
    "WORDS",
    "Aggregate",
    "Formula",
    "FormulaError",
    "Statistic",
    "as_identifier",
    "is_name",
    "parse",
]
