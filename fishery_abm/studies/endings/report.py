"""What was found for one size of fleet, as rows and in words."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishery_abm.compiled.markov import TINY
from fishery_abm.results import counted
from fishery_abm.scenario import Checked
from fishery_abm.scenario.start import rounding_notes
from fishery_abm.studies.endings.odds import Odds, can_switch, endings
from fishery_abm.studies.reference import NO_MEAN_FIELD, mean_field_beside
from fishery_abm.studies.statistics import why_diverged


def labels(scenario: Checked) -> dict[str, str]:
    """By column. Where nobody can switch, a fixation is no event."""
    strategies = scenario.spec.strategies if can_switch(scenario.spec) else ()
    return {"collapsed": "collapse"} | {f"fixed_{name}": f"all {name}" for name in strategies}


class Size(NamedTuple):
    scenario: Checked
    method: str
    odds: Odds

    def course(self) -> pd.DataFrame:
        names, odds = endings(self.scenario.spec), self.odds
        course = pd.DataFrame(np.hstack([odds.chances, odds.errors]), columns=[*names, *(f"error_{n}" for n in names)])
        return course.rename_axis("step").reset_index().assign(size=self.scenario.size)[["size", "step", *course]]

    def figures(self) -> dict[str, tuple[float, float]]:
        """Each telling chance and its error, by label."""
        row = self.row()
        return {label: (row[name], row[f"error_{name}"]) for name, label in labels(self.scenario).items()}

    def row(self) -> dict[str, Any]:
        names, odds = endings(self.scenario.spec), self.odds
        return {
            "size": self.scenario.size,
            "method": self.method,
            **dict(zip(names, odds.chances[-1], strict=True)),
            **{f"error_{name}": error for name, error in zip(names, odds.errors[-1], strict=True)},
            "lifetime": odds.lifetime.mean,
            "error_lifetime": odds.lifetime.error,
            "diverged": float(sum(odds.diverged.values())),
            "fleet_steps": odds.fleet_steps,
        }


def shown(value: float, error: float) -> str:
    if value < error:
        return "0" if error <= TINY else f"< {error:.2g}"
    return "" if np.isnan(value) else f"{value:.4g}" + f" ± {error:.2g}" * bool(error > 1e-9 * value)


def _in_words(verb: str, chance: float, error: float) -> str:
    if chance < error:
        return f"never {verb}" if error <= TINY else f"{verb} with a chance below {error:.2g}"
    if chance > 0.1:
        percent = "over 99.9" if chance - 2 * error > 0.999 else f"{100 * chance:.3g}"
        return f"{verb} for certain" if 1.0 - chance + error < 1e-9 else f"{verb} with a chance of {percent}%"
    odds = float(f"{1.0 / chance:.2g}")
    return f"{verb} with a chance of " + (f"1 in {odds:,.0f}" if odds < 1e10 else f"{chance:.2g}")


def _mean_field_says(scenario: Checked) -> str:
    if scenario.spec.memory:
        return NO_MEAN_FIELD
    last = mean_field_beside(scenario, every=scenario.spec.time.steps).iloc[-1]
    if last["status"] != "ok":
        verb = "collapses" if last["status"] == "collapsed" else "diverges"
        return f"The mean field {verb} at step {last['step']:,}."
    shares = {name: last[f"share_{name}"] for name in scenario.spec.strategies}
    top = max(shares, key=shares.__getitem__)
    mix = f"all but {1.0 - shares[top]:.2g} of the fleet" if 0.999 < shares[top] < 1.0 else f"{shares[top]:.1%}"
    return "The mean field does not collapse" + f", and ends with {mix} on {top}" * can_switch(scenario.spec) + "."


def shortfalls(size: Size, aim: float) -> list[str]:
    figures, at = size.figures(), f"At {counted(size.scenario.size, 'fisher')}"
    notes = [
        f"{at}, fleets diverge with a chance of {chance:.2g}, and count as no ending: "
        f"{why_diverged(code, size.scenario)}."
        for code, chance in size.odds.diverged.items()
    ]
    if short := [f"{e / p:.2g} for {label}" for label, (p, e) in figures.items() if 1.2 * aim * p < e <= p]:
        why = "the chain's grid can be no finer" if size.method == "chain" else "a smaller error allows more work"
        notes.append(f"{at}, the relative error is {' and '.join(short)}, above the aim of {aim:g}; {why}.")
    return notes


def finding(size: Size) -> str:
    figures, spec, lifetime = size.figures(), size.scenario.spec, size.odds.lifetime
    words = [_in_words("collapses" if x == "collapse" else f"ends {x}", *figure) for x, figure in figures.items()]
    said = [f"A fleet of {size.scenario.size:,} {'; '.join(words)}."]
    unsure = "Finer than the chain's grid can tell" if size.method == "chain" else "Reached too seldom to measure"
    for verb, reached in (("Never reached", False), (unsure, True)):
        if bounded := [label for label, (p, e) in figures.items() if max(p, TINY) < e and bool(p) == reached]:
            said.append(f"{verb}, so given as an upper bound: {', '.join(bounded)}.")
    first = "first collapse or fixation" if can_switch(spec) else "collapse"
    if lifetime.why_not:
        said.append(f"The lifetime cannot be told: {lifetime.why_not}.")
    else:
        said.append(f"On average the {first} comes at step {float(f'{lifetime.mean:.3g}'):,.7g}.")
    return " ".join([*said, _mean_field_says(size.scenario), *rounding_notes(size.scenario)])
