"""Whether the mean field holds at one size of fleet, and if not, why.

It holds if every gap, and the chance of ending otherwise than the mean field does, are within the tolerance. A stock's
gap counts relative to its mean level. Shares and chances count as they are. With groups, so do the shares within
them, or else a small group could stray unseen.

A variable's gap counts relative to its mean distance from zero. One that rests at zero, as the weather may, has no such
level, and its unit is arbitrary. So it counts only through what it does to the rest, unless there is nothing else.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from fishery_abm.datatypes import Array, Floats
from fishery_abm.dynamics.orbits.limit_sets import Orbits
from fishery_abm.dynamics.orbits.regimes import CHAOS, CURVE, UNSETTLED
from fishery_abm.dynamics.state_space import StateSpace
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.columns import within_columns
from fishery_abm.scenario.fleet_checks import group_in_words
from fishery_abm.scenario.group_sizes import abridged
from fishery_abm.scenario.state import SHARE, STOCK, VARIABLE
from fishery_abm.studies.chance import has_stock_noise, uncertain_columns
from fishery_abm.studies.compare.measure import MeasuredFleets, fixation_columns
from fishery_abm.studies.compare.reach import DrawReach
from fishery_abm.studies.reference import mean_field_beside

_RARE_DIVISOR = 5  # fixation or a second attractor is named if its part of the fleets passes tolerance / this
_MOST_FOLLOWED = 128  # fleets whose last state is handed to the mean field, to see where it would take them

# A variable rests at zero if its mean distance from there, over the mean field's last quarter, is:
_DIED_AWAY = 0.01  # under this part of its peak,
_STILL_FALLING = 0.5  # and this part of that in the quarter before;
_ROUNDING = 1e-9  # or under this part of its gap

_EXPLAINED = 0.5  # of the measured gap: a prediction of less has missed some cause

# Steps of the mean field. A period of continuous time costs far more than a discrete step.
_TRANSIENT_STEPS, _TRANSIENT_PERIODS = 3_000, 300  # before its attractor is looked at
_LONG_RUN_STEPS, _LONG_RUN_PERIODS = 20_000, 2_000  # to cover an attractor on which it never rests

# Two orbits are on different attractors if their mean states differ by more than this part of the state's scale.
_APART_IF_PERIODIC = 0.02
_APART_OTHERWISE = 0.1  # the mean of an orbit that never repeats is less sure


class GapVerdict:
    """The judgement on one size.

    Attributes:
        levels: By column, what its gap is relative to.
        at_zero: The columns of the variables that rest at zero in the mean field. Their level is 1.
        judged: The columns whose gaps count.
        has_draws: Whether the variables are random.
        gap: The largest relative gap. It is NaN if the mean field, or every fleet, ended early.
        attractor: The mean field's: its period, or one of the codes of `dynamics.orbits.limit_sets`.
        reasons: Why the mean field fails, each as a name for the table and a clause for the summary. It is empty if
            the mean field holds.
    """

    def __init__(self, fleets: MeasuredFleets, tolerance: float, threads: int | None) -> None:
        self.fleets = fleets
        self._tolerance = tolerance
        self._threads = threads
        self._within_columns = set(within_columns(fleets.scenario.spec))
        self.at_zero = [column for column in fleets.columns if self._rests_at_zero(column)]
        self.judged = self._judged_columns()
        self.has_draws = bool(fleets.scenario.draws) and DrawReach(fleets.scenario).is_random
        self.levels = {column: self._level_of(column) for column in fleets.columns}
        self.gap = np.nan
        self.attractor = UNSETTLED
        self.reasons: dict[str, str] = {}

        row = fleets.row
        if self._is_too_many(row["stopped"]):
            self.reasons["stopped"] = f"the model stopped {row['stopped']:.1%} of fleets early"
        if not fleets.mean_field_survives:
            self._judge_early_end()
            return

        self.gap = max(self.relative_gaps.values())
        if fleets.can_be_analysed and StateSpace(fleets.simplified).free:  # or else nothing moves
            attractors, self._attractor_centre = self._attractors_from(fleets.mean_field)
            if len(attractors):
                self.attractor = int(attractors[0])

        for ending, reason in (("collapsed", "collapse"), ("diverged", "overflow")):
            if self._is_too_many(row[ending]):
                self.reasons[reason] = f"{row[ending]:.1%} of fleets {ending}, and the mean field did not"
        if self.gap > tolerance:
            self._explain_gap()

    @property
    def relative_gaps(self) -> dict[str, float]:
        """The measured gap of each column that is judged, over its level."""
        return {column: self.fleets.row[f"gap_{column}"] / self.levels[column] for column in self.judged}

    @property
    def oscillates(self) -> bool:
        """Whether the mean field never rests: it is on a cycle or a closed curve, or is chaotic."""
        return bool(self.attractor > 1 or self.attractor in (CURVE, CHAOS))

    @cached_property
    def long_run(self) -> pd.DataFrame:
        """The later half of the mean field's rows. One that oscillates runs on, so that they cover its attractor."""
        path = self.fleets.mean_field
        if self.oscillates:
            spec = self.fleets.scenario.spec
            least = _LONG_RUN_PERIODS if spec.continuous else _LONG_RUN_STEPS
            lengthened = self.fleets.simplified.changed({"time.steps": max(spec.time.steps, least)})
            longer = mean_field_beside(lengthened)
            if longer["status"].iloc[-1] == "ok":
                path = longer
        halfway = (len(path) + 1) // 2
        return path.iloc[halfway:]

    @cached_property
    def distances(self) -> dict[str, float]:
        """By column, the Wasserstein distance between the fleets' and the mean field's long-run distributions.

        It is the area between their distribution functions, ∫|F(x) − G(x)| dx, in the column's own units. Unlike the
        gap, it does not mind two paths that go round one attractor out of step.
        """
        from scipy.stats import wasserstein_distance

        late = self.fleets.late_rows()
        if not self.fleets.mean_field_survives or len(late) == 0:
            return dict.fromkeys(self.levels, np.nan)
        return {column: wasserstein_distance(late[column], self.long_run[column]) for column in self.levels}

    def _level_of(self, column: str) -> float:
        """A stock's mean in the mean field. It is 1 for a share, and for a stock that is zero throughout."""
        is_share = SHARE.has_column(column) or column in self._within_columns
        if is_share or column in self.at_zero:
            return 1.0
        return self.fleets.mean_field[column].abs().mean() or 1.0

    def _rests_at_zero(self, column: str) -> bool:
        if not VARIABLE.has_column(column):
            return False
        distances = self.fleets.mean_field[column].abs()
        quarter = max(len(distances) // 4, 1)
        late = distances.tail(quarter).mean()
        before = distances.tail(2 * quarter).head(quarter).mean()
        dies_away = late <= _DIED_AWAY * distances.max() and late <= _STILL_FALLING * before
        return bool(dies_away or late <= _ROUNDING * self.fleets.row[f"gap_{column}"])

    def _judged_columns(self) -> list[str]:
        """All but the variables at zero, unless nothing else can stray from the mean field."""
        scenario = self.fleets.scenario
        with_level = [column for column in self.fleets.columns if column not in self.at_zero]
        others = scenario.spec.can_switch or set(with_level) & set(uncertain_columns(scenario, STOCK, VARIABLE))
        return with_level if others else self.fleets.columns

    def _is_too_many(self, part: float) -> bool:
        """Whether this part of the fleets is past the tolerance. All of them are too many at any tolerance."""
        return part > self._tolerance or part == 1.0

    def _judge_early_end(self) -> None:
        """A mean field that collapses holds if nearly all fleets collapse too. One that diverges never holds."""
        ending = self.fleets.mean_field["status"].iloc[-1]
        part = self.fleets.row[ending]
        if ending == "diverged":
            self.reasons["overflow"] = f"the mean field diverged, as did {part:.1%} of fleets"
        elif part < 1.0 - self._tolerance:
            self.reasons["survival"] = f"the mean field {ending}, but only {part:.1%} of fleets did"

    def _explain_gap(self) -> None:
        """Add every likely cause of a gap that is too wide. Sampling noise is named only if nothing else is."""
        fleets = self.fleets
        spec = fleets.scenario.spec
        if fleets.subclasses:
            self.reasons["subclass"] = f"the mean field leaves out {' and '.join(fleets.subclasses)}"
            return

        noticeable = self._tolerance / _RARE_DIVISOR
        fixations = self._fixations_in_words(noticeable)
        if fixations:
            self.reasons["fixation"] = f"{', and '.join(fixations)}, unlike the mean field"
        if self.attractor != UNSETTLED:
            part = self._part_in_other_basins()
            if part > noticeable:
                clause = f"about {part:.0%} of the survivors ended in another attractor's basin"
                self.reasons["second attractor"] = clause

        if self.attractor == CHAOS:
            self.reasons["chaos"] = "the mean field is chaotic, so paths fall out of step"
        elif self.oscillates:
            self.reasons["cycle"] = "the mean field cycles, so paths fall out of step"
        if spec.network:
            verb = "deal with" if spec.looks_at_neighbours else "copy"
            self.reasons["network"] = f"fishers {verb} only their neighbours, which the mean field ignores"
        if has_stock_noise(fleets.scenario):
            self.reasons["stock noise"] = "the stocks are random at any size of fleet"
        if self.has_draws:
            self._explain_by_prediction(noticeable)
        if not self.reasons:
            self.reasons["sampling noise"] = "the fishers' own draws are all that is random"

    def _explain_by_prediction(self, noticeable: float) -> None:
        """Tell the variables' noise from the fishers' by their parts in the predicted gap, whose squares add up.

        The variables' is named unless the prediction shows that it is slight, and accounts for the gap without it.
        """
        prediction = self.fleets.prediction
        is_slight = False
        if prediction.gaps:
            whole = np.array([prediction.gaps[column] / self.levels[column] for column in self.judged])
            of_draws = np.array([prediction.of_draws[column] / self.levels[column] for column in self.judged])
            with np.errstate(all="ignore"):
                rest_is_noticeable = np.any(whole**2 - of_draws**2 > noticeable**2)
            if rest_is_noticeable and not self.reasons:
                self.reasons["sampling noise"] = "the fishers' own draws, which more fishers average out"
            is_slight = of_draws.max() <= noticeable and whole.max() >= _EXPLAINED * self.gap
        if not (is_slight and self.reasons):
            self.reasons["variable noise"] = "a variable's draw is one for all fishers, so more do not average it out"

    def _fixations_in_words(self, noticeable: float) -> list[str]:
        """A clause for each group that has fixed in a noticeable part of the fleets."""
        spec = self.fleets.scenario.spec
        clauses = []
        for group, strategies in spec.groups.items():
            fixed = self._part_fixed(strategies)
            if fixed > noticeable:
                who = f"with {group_in_words(spec, group)} " if spec.has_groups else ""
                clauses.append(f"{fixed:.1%} of fleets ended {who}all on one strategy")
        return abridged(self.fleets.scenario, clauses)

    def _part_fixed(self, group: list[str]) -> float:
        """The part of the fleets in which a group ends all on one strategy, unless the mean field ends there too."""
        fleets = self.fleets
        last_shares = {strategy: fleets.mean_field[SHARE.column(strategy)].iloc[-1] for strategy in group}
        group_size = sum(last_shares.values())
        parts = []
        for strategy, share in last_shares.items():
            if share < (1.0 - self._tolerance) * group_size and not self._is_passing(strategy):
                parts.append(fleets.row[fixation_columns(strategy).part])
        return sum(parts)

    def _is_passing(self, strategy: str) -> bool:
        """Whether a group that is all on it is only passing through: it was left as often as fleets ended so.

        Mutation, logit choice, a `switch` and transitions can all bring a lost strategy back.
        """
        fleets = self.fleets
        departures_per_fleet = fleets.departures[strategy] / len(fleets.status)
        return bool(departures_per_fleet > 0.0 and departures_per_fleet >= fleets.row[fixation_columns(strategy).part])

    def _are_intact(self, last_rows: pd.DataFrame) -> pd.Series:
        """Whether each fleet has all the stocks and strategies that the mean field keeps, or lacks them in passing."""
        scenario = self.fleets.scenario
        populations = scenario.state.columns(STOCK, SHARE)
        is_present = last_rows[populations] > 0.0
        is_lost = ~is_present & (self.fleets.mean_field[populations].iloc[-1] > 0.0)
        for strategies in scenario.spec.groups.values():
            shares = [SHARE.column(strategy) for strategy in strategies]
            passing = [SHARE.column(strategy) for strategy in strategies if self._is_passing(strategy)]
            if passing:
                is_on_one = is_present[shares].sum(axis=1) == 1
                is_lost.loc[is_on_one & is_present[passing].any(axis=1), shares] = False
        return ~is_lost.any(axis=1)

    def _part_in_other_basins(self) -> float:
        """The part of the survivors from whose last state the mean field would go to another attractor.

        A fleet that is not intact does not count as one of those.
        """
        rows = self.fleets.surviving_rows()
        last_rows = rows.groupby("replicate").tail(1).head(_MOST_FOLLOWED)
        intact = last_rows[self._are_intact(last_rows)]
        if len(intact) == 0:
            return 0.0

        attractors, centres = self._attractors_from(rows[rows["replicate"].isin(intact["replicate"])])
        distances = np.abs(centres - self._attractor_centre).max(axis=0, initial=0.0)
        is_periodic = self.attractor > 0
        apart = _APART_IF_PERIODIC if is_periodic else _APART_OTHERWISE
        elsewhere = (distances > apart) & (attractors != UNSETTLED)
        return float(np.sum(elsewhere) / len(last_rows))

    def _attractors_from(self, rows: pd.DataFrame) -> tuple[Array, Floats]:
        """Run the mean field on from the ends of these whole runs, and see where each orbit that lasts has got to.

        Returns each one's attractor, and its mean state as [moving variable, orbit] in parts of the state's scale.
        """
        scenario = self.fleets.simplified
        space = StateSpace(scenario)
        states, step = _last_whole_states(scenario, space, rows)
        before_end = scenario.spec.time.steps - step

        transient = _TRANSIENT_PERIODS if scenario.spec.continuous else _TRANSIENT_STEPS
        orbits = Orbits(scenario, states, {}, self._threads, extra_steps=-before_end).later(transient)
        if not orbits.states.size:
            return np.zeros(0, int), states[space.moving, :0]
        attractors, centres = orbits.classify(space)
        return attractors, centres[space.moving] / space.scale[space.moving, None]


def _last_whole_states(scenario: ValidatedScenario, space: StateSpace, rows: pd.DataFrame) -> tuple[Floats, int]:
    """The last states [row, run] that the run table of some whole runs holds in full, and their step.

    The values that wait out a delay have no columns. But they are their variable's in the steps that follow, so with a
    delay the state is that of so many steps before the end. In a run too short for that, they are all still the first.
    """
    last = scenario.spec.time.steps
    step = max(last - max(variable.waiting for variable in scenario.state), 0)

    def values_at(step: int, column: str) -> pd.Series:
        return rows.loc[rows["step"] == min(step, last), column]

    states = np.ones((space.size, rows["replicate"].nunique()))
    for column, state_rows in space.rows_of.items():
        states[state_rows] = values_at(step, column)
    for column, row in zip(scenario.state.columns(VARIABLE), space.rows(VARIABLE), strict=True):
        for ahead, state_row in enumerate([row, *space.waiting_rows(column)]):
            states[state_row] = values_at(step + ahead, column)
    return states, step
