"""Baseline: the scenario `neighbours`, with fishers who judge by a running average, as a Mesa user would write it."""

import math

import mesa

# The same model, as changes to that scenario.
VALUES = {
    "memory.past.update": "payoff",
    "strategies.cooperate.payoff": "0.5 * past + 0.5 * (size * profit - trouble * near_defect)",
    "strategies.defect.payoff": "0.5 * past + 0.5 * (size * profit - fine * near_cooperate)",
}


class Fisher(mesa.Agent):
    def __init__(self, model, cooperates):
        super().__init__(model)
        self.cooperates, self.past = cooperates, 0.0

    def fish(self):
        m = self.model
        self.catch = (0.2 if self.cooperates else 0.4) / m.n * m.stock
        near = sum(other.cooperates for other in self.neighbours) / len(self.neighbours)
        loss = 2 * (1 - near) if self.cooperates else 22 * near
        self.past = 0.5 * self.past + 0.5 * (m.n * self.catch - loss)

    def revise(self):
        other = self.random.choice(self.circle)
        copies = self.random.random() < 1 / (1 + math.exp(self.past - other.past))
        self.choice = other.cooperates if copies else self.cooperates

    def adopt(self):
        self.cooperates = self.choice


class LatticeFishery(mesa.Model):
    """Neighbours are looked up once, which is faster than asking a Mesa grid at every step."""

    def __init__(self, rows, width, rng=None):
        super().__init__(rng=rng)
        self.n, self.stock = rows * width, 60.0
        fleet = [Fisher(self, place < self.n / 4) for place in self.rng.permutation(self.n).tolist()]
        for i, fisher in enumerate(fleet):
            row, column = divmod(i, width)
            beside = (row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)
            fisher.neighbours = [fleet[r % rows * width + c % width] for r, c in beside]
            fisher.circle = [fisher, *fisher.neighbours]
        self.datacollector = mesa.DataCollector({"stock": "stock"})

    def step(self):
        self.agents.do("fish")
        self.datacollector.collect(self)
        self.stock += 0.5 * self.stock * (1 - self.stock / 100) - sum(a.catch for a in self.agents)
        self.agents.do("revise")
        self.agents.do("adopt")
