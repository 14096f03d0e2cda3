"""Ranges and families: the names that end in indices, such as `cod[age]` or `fish[row, col]`."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Range(NamedTuple):
    """An index that runs from 1 to `size`. If it wraps, 0 is `size` and `size` + 1 is 1."""

    name: str
    size: int
    wraps: bool = False

    @property
    def values(self) -> range:
        return range(1, self.size + 1)


class PastTheEdge(Exception):
    """An index lies outside a range that does not wrap."""


@dataclass(frozen=True)
class Family:
    """One table of the file that stands for many, with a member for each value of its indices."""

    section: str  # of the file
    name: str  # "fish"
    key: str  # as the file has it: "fish[row, col]"
    ranges: tuple[Range, ...]

    @property
    def is_list(self) -> bool:
        """Whether it is a list under [parameters], whose ranges have no names."""
        return "[" not in self.key

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(each.size for each in self.ranges)

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    def places(self) -> Iterator[tuple[int, ...]]:
        """Each member's indices. The last runs fastest."""
        return itertools.product(*(each.values for each in self.ranges))

    def member(self, place: Sequence[int]) -> str:
        """The name of the member at these indices: "fish_2_5"."""
        return self.name + self.suffix(place)

    def suffix(self, place: Sequence[int]) -> str:
        """What a member's name has after the family's: "_2_5"."""
        suffix = ""
        for index, each in zip(place, self.ranges, strict=True):
            if each.wraps:
                index = (index - 1) % each.size + 1
            elif index not in each.values:
                asked_for = f"{self.name}[{', '.join(map(str, place))}]"
                cause = f"{each.name} runs from 1 to {each.size:,}"
                if self.is_list:
                    cause = f"the list has the entries 1 to {' × '.join(map(str, self.shape))}"
                raise PastTheEdge(f"there is no {asked_for}, since {cause}")
            suffix += f"_{index}"
        return suffix

    def indices_at(self, place: Sequence[int]) -> dict[str, int]:
        return {each.name: index for each, index in zip(self.ranges, place, strict=True)}
