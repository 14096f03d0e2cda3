"""The part of the model that deals with Mesa."""

from typing import Any

import mesa
import numpy as np

from fishery_abm.engines.agents.fisher import Fisher
from fishery_abm.engines.agents.fleet import Fleet
from fishery_abm.engines.agents.mesa_support import collecting
from fishery_abm.engines.agents.mesa_support.own_steps import FisherSteps
from fishery_abm.engines.agents.season import Season, SeasonStart
from fishery_abm.errors import whole_number
from fishery_abm.numerics.ode.python import Integrator
from fishery_abm.scenario.state import StateTable


def _seed(rng: Any) -> Any:
    """Mesa's own pages give a seed as text."""
    if not isinstance(rng, str | int | np.integer):
        return rng
    if str(rng).strip().isdigit():
        rng = int(rng)
    return whole_number("rng", rng, 0, 2**128)


class MesaAdapter(mesa.Model):
    """The base of `FisheryModel`. It keeps the season and the collected rows true to whatever a subclass has done.

    The model chooses a step's catches ahead of time, and collects that row. But a subclass may then change a stock,
    or add a fisher, before or after `super().step()`. So the state is compared with the one that the catches were
    chosen for, and if it differs they are chosen again and the row is collected again.
    """

    _fleet: Fleet
    _season: Season

    def __init__(self, rng: Any) -> None:
        self.step = self._whole_step  # which Mesa wraps in turn
        super().__init__(rng=_seed(rng))
        self._integrator = self._make_integrator()
        self._fisher_steps = FisherSteps(type(self))
        self._agents_made = 0
        self._rows_before = 0  # in the data collector, when this step began
        self._collected: tuple[Season, str] | None = None  # the season and status that the last row shows

    def register_agent(self, agent: mesa.Agent) -> None:
        super().register_agent(agent)
        # Mesa 3.3 counts in a table of all models, which keeps them alive and starts a copy's count afresh.
        counters = getattr(mesa.Agent, "_ids", {})
        if counters.pop(self, None) is not None:
            self._agents_made += 1
            agent.unique_id = self._agents_made
        if isinstance(agent, Fisher):
            self._fisher_steps.watch(agent)

    def reset_rng(self, rng: Any = None) -> None:
        """Seed both `rng` and `random`. The step that starts now is chosen again, since it may rest on draws."""
        seed = _seed(rng)
        super().reset_rng(seed)
        if not isinstance(seed, int):
            seed = int(self.rng.integers(2**63))
        self.random.seed(seed)
        if hasattr(self, "_season"):
            self._season.holds_for = None

    def _begin_season(self) -> None:
        raise NotImplementedError

    def _start(self) -> SeasonStart:
        raise NotImplementedError

    def _make_integrator(self) -> Integrator:
        return Integrator()

    def _whole_step(self, *arguments: Any, **keywords: Any) -> None:
        """A subclass may do more after `super().step()`, so the step is finished here."""
        self._rows_before = collecting.rows(self.datacollector)
        own_class: Any = type(self)
        own_class.step(self, *arguments, **keywords)
        self._fisher_steps.make_up(self._fleet, self.steps, self._season)
        self._fish_again_if_changed(self.steps)
        self._close_step()

    def _step_fishers(self) -> None:
        self._fisher_steps.take(self._fleet, self._season.start.fishers, self.steps)

    def _fish_again_if_changed(self, step: int) -> None:
        """Choose the catches again if what they follow from has changed. Their row is that of this step."""
        if self._season.holds_for != self._start():
            self._begin_season()
            self._season.holds_for = self._start()  # or an override of `fish` would make its changes without end
        if self._collected != (self._season, self.status):
            self._collected = self._season, self.status
            self._amend(step)

    def _start_collecting(self, columns: list[str], state: StateTable) -> None:
        self._place_of = {column: place for place, column in enumerate(columns)}
        if not hasattr(self, "datacollector"):
            self.datacollector = collecting.Collector(["time", *columns, "status"], self._report, state)
            self._collect()
        else:  # a subclass's, whose reporters may need more than there is yet
            self._note_season()

    def _report(self, column: str, model: mesa.Model) -> Any:
        """One column's value, for the data collector."""
        if column == "time":
            return self._season.start.time
        if column == "status":
            return self.status
        return self._season.row[self._place_of[column]]

    def _note_season(self) -> None:
        """Costs, plans and memories that an override of `fish` has just changed are meant for the next step."""
        season = self._season
        now = self._start()
        season.holds_for = season.start._replace(cost_factors=now.cost_factors, fishers_state=now.fishers_state)
        self._collected = season, self.status

    def _collect(self) -> None:
        self._note_season()
        self.datacollector.collect(self)

    def _amend(self, step: int) -> None:
        """Collect the row of this step again."""
        steps_back = self.steps - step
        collecting.collect_again(self, step, row=self._rows_before - steps_back)

    def _close_step(self) -> None:
        """Leave one row for this step, however often a subclass has collected."""
        collecting.keep_last(self.datacollector, self._rows_before)
        if self.status != "ok":
            collecting.show_last_row_to_batch_run(self)
