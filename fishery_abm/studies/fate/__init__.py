"""`fate`: the chances that a finite fleet collapses, or that a group ends all on one strategy, and how long it lasts.

Those two kinds of event are a fleet's *endings*. Their chances may be 10⁻¹⁰ or far less, which no number of plain
replicates would show. There are two methods, each in a folder whose `__init__.py` gives it in outline:

    chain/       carries the whole probability distribution forward, as a Markov chain. It samples nothing, but takes
                 only one stock, and two strategies in each group.
    splitting/   simulates fleets, and copies those that come near an ending. It takes any scenario.

docs/fate.md describes both for users. The other files, in the order in which to read them:

    command.py      `fate` itself, which picks a method for each size of fleet, and its result
    endings.py      how the endings are numbered, and which of them the rules allow
    groups.py       the groups' sizes and strategies, as numbers
    estimates.py    what either method returns
    fixation.py     whether a group that is all on one strategy stays so
    exits.py        what the form of a rate tells of that
    survey.py       which stocks collapse, and which are lost with no collapse
    report.py       one size's findings as rows of the tables
    wording.py      and as sentences of the summary
    dependence.py   whether a scenario depends on time, or its collapse on the shares
    cost.py         how dear a scenario is to simulate
"""
