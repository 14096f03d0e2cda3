"""Small scenarios with families of several shapes, for the tests of the pictures and the dashboard."""


def _fishery(**tables):
    return {"format": 1, "time": {"steps": 6}, "fleet": {"size": 60}, **tables}


def _logistic(initial, capacity=10):
    return {"initial": initial, "rate": 0.4, "capacity": capacity}


LOGIT = {"rule": "logit", "intensity": 20, "rate": 0.5}

# Three indices beside a single stock. The boats' indices stand in the other order, and the sides of the grid differ.
BLOCK = _fishery(
    ranges={"row": 2, "age": 4, "col": 3},
    stocks={"cod[row, age, col]": _logistic("row + age / 10 + col * col / 2"), "krill": _logistic(5)},
    strategies={
        "at[col, row]": {"rule": "formula", "catch": {"cod[row, age, col]": "stock / size"}},
        "ashore": {"rule": "idle", "share": 0.2},
    },
    revision=LOGIT,
)

# A line of patches, with families of variables and terms. The members of `tide` move, and their total does not.
COAST = _fishery(
    ranges={"patch": 5, "one": 1},
    parameters={"depth": [1, 2, 3, 4, 5], "pair": [1, 2], "pull[patch]": 0.5},
    terms={"crowd[patch]": "share_at[patch] * depth[patch]"},
    stocks={"fish[patch]": {**_logistic(4, "2 * depth[patch]"), "noise": 0.1}, "seal[one]": _logistic(2)},
    variables={
        "tide[patch]": {"initial": "patch - 3", "next": "-tide[patch]"},
        "shelter[patch]": {"initial": 2},
    },
    strategies={
        "at[patch]": {"rule": "formula", "stock": "fish[patch]", "catch": "pair[1] * pull[patch] * stock / size"}
    },
    revision=LOGIT,
)

# A game with no stock, in which a family is a part of one group, and which has a family of memories.
LEVELS = _fishery(
    ranges={"level": 10},
    fleet={"size": 100},
    memory={"seen[level]": {"initial": 0, "update": "share_bid[level]"}},
    strategies={
        "bid[level]": {"rule": "idle", "payoff": "level / 10", "share": 0.05, "group": "buyers"},
        "wait": {"rule": "idle", "payoff": "0.3", "share": 0.3, "group": "buyers"},
        "sell": {"rule": "idle", "payoff": "0", "share": 0.2},
    },
    revision={"rule": "fermi", "intensity": 5, "rate": 0.5, "network": {"kind": "lattice", "degree": 4}},
)
