"""The language of a scenario's formulas. Text is parsed against a fixed list, and is never run as code."""

from fishery_abm.rules.language.formula import Formula
from fishery_abm.rules.language.parser import WORDS, parse
from fishery_abm.rules.language.tokens import Mistake, is_name, spelt

__all__ = ["WORDS", "Formula", "Mistake", "is_name", "parse", "spelt"]
