"""Baseline: imitation on a small-world network, as a Mesa user would add it to the plain model."""

import math

import networkx as nx

from analysis.baselines.plain_mesa import Fisher, Fishery


class Imitator(Fisher):
    def revise(self):
        other = self.random.choice(self.circle)
        chance = 0.5 + math.atan(self.model.intensity * math.pi * (other.profit - self.profit) / 2) / math.pi
        self.choice = other.cooperates if self.random.random() < chance else self.cooperates

    def adopt(self):
        self.cooperates = self.choice


class NetworkFishery(Fishery):
    def __init__(self, n, intensity, rng=None):
        super().__init__(n, rng=rng)
        self.intensity = intensity
        self.remove_all_agents()
        fleet = [Imitator(self, self.random.random() < 0.5, n / 10) for _ in range(n)]
        graph = nx.watts_strogatz_graph(n, 4, 0.1, seed=0)
        for i, fisher in enumerate(fleet):
            fisher.circle = [fisher, *(fleet[j] for j in graph[i])]

    def step(self):
        super().step()
        self.agents.do("adopt")
