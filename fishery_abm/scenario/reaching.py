"""Following what a formula rests on, at any remove."""

from collections.abc import Callable, Iterable


def reached_from(starts: Iterable[str], next_to: Callable[[str], Iterable[str]]) -> list[str]:
    """The starts, and then all that can be reached from them, each once and the nearest first."""
    reached = list(dict.fromkeys(starts))
    seen = set(reached)
    for path in reached:  # which grows
        for other in next_to(path):
            if other not in seen:
                seen.add(other)
                reached.append(other)
    return reached
