"""The `fast` and `mean-field` engines, which take the model's step for many runs at once.

Each run is a *lane*, with its own parameter values, state and random streams. The code here is not run at every step.
It is run once, on rows that stand for a number in each lane, and `jit.tracing` records their arithmetic as compiled
loops. So "to trace" something is to write down what every step will do, and a Python `if` here tests the scenario and
never the state. A branch on the state belongs inside an `@equation`.

Fishers who are alike in all but their strategy are of one *kind*. An amount of one fisher, such as its catch, is a row
with the axes [kind, lane].

    lanes.py        the parameters and the state of a block of lanes
    step.py         one step. Start here
    game.py         belief, catch and profit at one moment
    composition.py  what formulas see of the fleet: its shares, and functions over its fishers
    nash/           the optimisers' Nash equilibrium
    discrete.py     how stocks move in discrete time
    continuous.py   and in continuous time
    flow.py         the variables and rates of its ODE
    emptying.py     shares that transitions hold at zero in that ODE
    outcomes.py     what a scenario's outcomes read in a step
    yields.py       what a step has yielded
    status.py       whether a run goes on
    fleets/         how fishers revise their strategies
    variables.py    how the variables move, with their delays and series
    shared_draws.py the draws in their formulas
    memories.py     what each fisher remembers, and the traits that it copies
    neighbours.py   what each fisher sees of the network
"""
