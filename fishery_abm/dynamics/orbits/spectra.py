"""The Lyapunov spectra of many orbits, with checks on how far they can be trusted, and whether each orbit is chaotic.

`tangent` has the method. Its finite differences go wrong on a kink, so an orbit that meets one is measured again. And a
positive exponent is no proof of chaos, so the verdict comes from following the orbit to its attractor.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fishery_abm import limits
from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.orbits import resting, resting_on_kinks, rounding
from fishery_abm.dynamics.orbits.diagnosis import is_planar
from fishery_abm.dynamics.orbits.jobs import OrbitJob, TangentOptions
from fishery_abm.dynamics.orbits.limit_sets import Orbits
from fishery_abm.dynamics.orbits.regimes import CHAOS, CLEAR_E_FOLDS, UNSETTLED
from fishery_abm.dynamics.state_space import StateSpace
from fishery_abm.dynamics.system import is_flow
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.scheduling import compute
from fishery_abm.scenario.unbounded_rates import strategies_that_may_empty

VAST = 1e120  # a variable whose square would soon overflow, and corrupt the other directions

_CHECK_STEPS = 512  # from an orbit's end, in which to look for kinks and rounding
_AT_REST = 1e-9  # a relative change under this is no motion
_KINK_EFFECT = 1e-5  # per step: in a smooth map, the side of the differences changes an exponent far less
_CLEAR_GROWTH = 1e-3  # per step: well above the error of the differences

# A flow may shrink one direction so much in a period that the differences lose it. It is then measured in parts of one.
_WIDEST_SPREAD = 6.0  # e-folds in a period, between two directions: at that, differences of 10⁻⁵ are good to about 1%
_PARTS_OF_PERIOD = 8
_WIPED_OUT = -15.0  # e-folds in a period: all that is left of a nudge is the integrator's error

# A weak exponent lies between these, in e-folds over a whole run.
_SOME_E_FOLDS = 3.0  # more stretch than a curve has
_ENOUGH_E_FOLDS = 100.0  # chaos that stretches less has an exponent that is off by 10% or more
_LONGER = 20  # times the steps, for a weak exponent


class ChaosVerdicts(NamedTuple):
    """Truth values for each orbit. One that is neither `chaotic` nor `regular` could not be told."""

    chaotic: Array
    regular: Array
    rounded: Array  # rounding shapes it, so its exponents are not the model's


class _VariantOrbits(NamedTuple):
    """Orbits of one variant of the scenario, at their last step."""

    lanes: Array  # their places in the job
    orbits: Orbits
    space: StateSpace


def after_transient(steps: int, mind_kinks: bool = False) -> TangentOptions:
    """The options that measure every exponent over the last four fifths of a run of so many steps."""
    return TangentOptions(transient=steps // 5, mind_kinks=mind_kinks)


class LyapunovSpectra:
    """Runs a job with tangents, which must keep the state before its last, and holds the exponents of its orbits.

    Attributes:
        names: The exponents' columns.
        exponents: [exponent, orbit], from the largest down, per step or unit of time. NaN unless `measured`.
        status, end_time, period: Each orbit's, as the job left them.
        steps: How many each orbit was run for.
        parts: Into how many each orbit's periods were cut, to measure it.
        vast: Which orbits of several variables have one that passed `VAST`.
        measured: Which orbits have exponents, since they neither ended nor grew vast.
        rounded: Which have a crash that is rounded away.
        at_zero: Which may have had a stock rounded to zero.
        on_kink: Which rest on a kink, and so have the exponents of the orbits beside them.
    """

    def __init__(self, job: OrbitJob, threads: int | None) -> None:
        output = compute(job, threads)
        self._variants = job.variants
        self._threads = threads
        self._last = dict(zip(job.columns, output.last, strict=True))
        self.status = output.status
        self.end_time = output.time
        self.period = output.period
        self.steps = np.full(job.lanes, job.steps)
        self.parts = np.ones(job.lanes)

        self.names = [name for name in job.columns if name.startswith("exponent_")]
        is_exponent = np.isin(job.columns, self.names)
        self.exponents = _descending(output.last[is_exponent])
        states = output.last[~is_exponent]

        self.vast = np.zeros(job.lanes, bool)
        if len(self.names) > 1:
            largest = np.fmax.reduce(np.abs(states))  # which skips the rows that a variant lacks
            self.vast = output.ok & (largest > VAST)
        self.measured = output.ok & ~self.vast
        self.exponents[:, ~self.measured] = np.nan

        self.rounded = np.zeros(job.lanes, bool)
        self.at_zero = np.zeros(job.lanes, bool)
        self.on_kink = np.zeros(job.lanes, bool)
        if any(map(resting.needs_closer_look, self._variants.scenarios)):
            for lanes, orbits, space in self._by_variant(self.measured):
                self.on_kink[lanes] = resting_on_kinks.find(orbits, space)
        self._kinked = np.zeros(job.lanes, bool)
        if not job.scenario.spec.continuous:  # integration smooths a kink, and keeps small stocks
            self._check_discrete(output.history[-1, ~is_exponent], states, job.steps)

    def _check_discrete(self, before: Floats, last: Floats, steps: int) -> None:
        """Look for rounding and kinks, given the last two states. An orbit on a kink is measured again."""
        for lanes, orbits, space in self._by_variant(self.measured):
            self.at_zero[lanes] = rounding.at_zero(orbits.scenario, space, orbits.states)

        with np.errstate(all="ignore"):
            moving = np.any(np.abs(last - before) > _AT_REST * np.abs(last), axis=0)
        for group in self._by_variant(self.measured & moving):
            self._note_rounding(group)
            self._note_kinks(group)
        for group in self._by_variant(self._kinked):
            self._measure_again(group, steps, mind_kinks=True)

    @property
    def growth(self) -> Floats:
        """The largest exponent, per step."""
        return np.asarray(self.exponents[0] * self.period)

    @property
    def positive(self) -> Array:
        """Whether the largest exponent is clearly above zero."""
        least = np.maximum(CLEAR_E_FOLDS / self.steps, _CLEAR_GROWTH)
        return np.asarray(self.growth > least)

    @cached_property
    def verdicts(self) -> ChaosVerdicts:
        """Which orbits are chaotic. An exponent's sign is not enough, so each orbit is followed to its attractor."""
        chaotic = np.zeros(len(self.steps), bool)
        regular = np.zeros(len(self.steps), bool)
        rounded = self.rounded.copy()
        contracts = self.growth * self.steps < -CLEAR_E_FOLDS
        for lanes, orbits, space in self._by_variant(self.measured):
            if is_planar(orbits.scenario, space):
                regular[lanes] = True
                continue
            diagnosis = orbits.follow(space, patient=True).diagnosis
            in_chaos = diagnosis.regime == CHAOS
            chaotic[lanes] = in_chaos
            regular[lanes] = np.where(diagnosis.regime == UNSETTLED, contracts[lanes], ~in_chaos)
            rounded[lanes] |= diagnosis.rounded & ~in_chaos  # a rare crash does not move an average
        return ChaosVerdicts(chaotic, regular & ~rounded, rounded)

    def lengthen_weak(self) -> None:
        """Measure weak chaos, and what looks like it, over more steps. An orbit that does not last was a transient."""
        e_folds = self.growth * self.steps
        may_be_chaotic = self.verdicts.chaotic | (e_folds > _SOME_E_FOLDS)
        weak = may_be_chaotic & (e_folds < _ENOUGH_E_FOLDS) & ~self.on_kink
        for group in self._by_variant(weak):
            if is_planar(group.orbits.scenario, group.space):
                continue
            steps = min(_LONGER * group.orbits.steps_taken, limits.STEPS)
            mind_kinks = bool(self._kinked[group.lanes].any())
            lasted = self._measure_again(group, steps, mind_kinks)
            self.verdicts.chaotic[group.lanes[~lasted]] = False

    def resolve_fast(self) -> None:
        """Measure again over shorter periods, where a flow has exponents that lie far apart.

        One with variables, transitions or groups may have any unit of time, and its period says only how often it is
        recorded.
        """
        with np.errstate(invalid="ignore"):
            spread = np.maximum(self.exponents[0], 0.0) - np.fmin.reduce(self._without_held_shares())
        for lanes, orbits, space in self._by_variant(spread * self.period > _WIDEST_SPREAD):
            spec = orbits.scenario.spec
            has_any_unit = len(space.signed) or spec.transitions or spec.has_groups
            if not (has_any_unit and is_flow(orbits.scenario)):
                continue
            steps = min(_PARTS_OF_PERIOD * int(self.steps[lanes].max()), limits.STEPS)
            period = self.period[lanes] / _PARTS_OF_PERIOD
            shorter = replace(orbits, numbers={**orbits.numbers, "time.period": period})
            output = compute(shorter.job(steps, KeepOptions(), after_transient(steps)), self._threads)
            exponents = _descending(output.last[space.size :, output.ok])
            self.exponents[: len(exponents), lanes[output.ok]] = exponents
            self.parts[lanes[output.ok]] = _PARTS_OF_PERIOD

    def _without_held_shares(self) -> Floats:
        """The exponents, with NaN for the lowest one for each share that transitions hold at zero.

        Such a share comes back in a finite time. Its exponent is −∞, which no shorter period would resolve.
        """
        exponents = self.exponents.copy()
        if not any(scenario.spec.transitions for scenario in self._variants.scenarios):
            return exponents
        for lanes, orbits, space in self._by_variant(self.measured):
            may_empty = np.isin(
                list(orbits.scenario.spec.strategies), strategies_that_may_empty(orbits.scenario.formulas)
            )
            held = np.sum(orbits.states[space.share[may_empty].ravel()] == 0.0, axis=0)
            places = np.arange(len(exponents))[:, None]
            is_held = (places >= space.free - held) & (exponents[:, lanes] * self.period[lanes] < _WIPED_OUT)
            exponents[:, lanes] = np.where(is_held, np.nan, exponents[:, lanes])
        return exponents

    def resolve_kinks(self) -> None:
        """Give each orbit that rests on a kink the exponents of those beside it, since its own mix the two sides."""
        for lanes, orbits, space in self._by_variant(self.on_kink):
            if is_flow(orbits.scenario):
                period = self.period[lanes] / self.parts[lanes]
                orbits = replace(orbits, numbers={**orbits.numbers, "time.period": period})
            exponents = resting_on_kinks.exponents_beside(orbits, space)
            self.exponents[: len(exponents), lanes] = exponents

    def _by_variant(self, chosen: Array) -> Iterator[_VariantOrbits]:
        """The chosen orbits, grouped by their variant of the scenario."""
        chosen_lanes = np.flatnonzero(chosen)
        scenarios = self._variants.scenarios
        variant_of_lane = self._variants.of(chosen_lanes) if len(scenarios) > 1 else np.zeros_like(chosen_lanes)
        for variant in np.unique(variant_of_lane):
            scenario = scenarios[variant]
            lanes = chosen_lanes[variant_of_lane == variant]
            numbers = self._variants.numbers(lanes)
            space = StateSpace(scenario, numbers)
            states = np.array([self._last[f"row_{row}"][lanes] for row in range(space.size)])
            yield _VariantOrbits(lanes, Orbits(scenario, states, numbers, self._threads), space)

    def _note_rounding(self, group: _VariantOrbits) -> None:
        """Note the orbits that go on to have a crash rounded away."""
        lanes, orbits, space = group
        if not rounding.columns_at_risk(orbits.scenario):
            return
        for part in orbits.record(_CHECK_STEPS):
            crashes = rounding.rounded_away(orbits.scenario, space, part.history)
            self.rounded[lanes[part.start : part.stop]] = part.ok & crashes

    def _note_kinks(self, group: _VariantOrbits) -> None:
        """Note the orbits whose largest exponent depends on the side from which the differences are taken."""

        def largest_exponent(mind_kinks: bool) -> Floats:
            tangents = TangentOptions(transient=0, count=1, mind_kinks=mind_kinks)
            job = group.orbits.job(_CHECK_STEPS, KeepOptions(), tangents)
            return np.asarray(compute(job, self._threads).last[-1])

        forward = largest_exponent(mind_kinks=False)
        smoother_side = largest_exponent(mind_kinks=True)
        with np.errstate(all="ignore"):
            self._kinked[group.lanes] = np.abs(forward - smoother_side) > _KINK_EFFECT

    def _measure_again(self, group: _VariantOrbits, steps: int, mind_kinks: bool) -> Array:
        """Run the orbits again from the scenario's start, and replace the exponents of those that last.

        Returns which of them did.
        """
        job = group.orbits.job(steps, KeepOptions(), after_transient(steps, mind_kinks))
        output = compute(replace(job, starts=None, after=0), self._threads)
        rows = group.space.size
        lasted = output.ok & (np.abs(output.last[:rows]).max(axis=0) <= VAST)

        exponents = _descending(output.last[rows:, lasted])
        lanes = group.lanes[lasted]
        self.exponents[: len(exponents), lanes] = exponents
        self.steps[lanes] = steps
        return np.asarray(lasted)


def _descending(exponents: Floats) -> Floats:
    """Sort each orbit's exponents from the largest down, with NaN last."""
    return -np.sort(-exponents, axis=0)
