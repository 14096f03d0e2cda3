"""The chances of the endings by simulation: plain replicates for common endings, and splitting for rare ones.

A fleet's *endings* are its collapse, and its fixation on each strategy: that a whole group comes to play that one.

To measure a chance p to within 10% takes about 100 / p plain replicates, which is hopeless if p is 10⁻¹⁰. Nearly all
of them are spent on fleets that never come near the ending. Splitting spends its work on those that do.

**The weighted ensemble** (Huber and Kim, 1996). An *ensemble* of N simulated fleets, called *particles*, steps forward
together. Each has an *importance weight*, which is 1 / N at first, and says how much probability it stands for. The
estimate of an ending's chance is the total weight of the particles that reach it.

**Resampling without bias.** After each *resampling interval* of a few steps, the particles are sorted into *bins* of
like states. In a bin that has few, they are split into several copies, which share the weight and then go their own
ways. In a crowded bin some are dropped, and the others take over their weight. Every particle keeps its weight on
average, so the estimate is unbiased whatever the bins are. Poor bins only make it noisier.

**The importance function** says how likely a state is to lead to the ending soon. Its range is cut into *levels*, and
every level is given as many particles, so that some are always on their way from each level to the next. It is not
known in advance, so it is learnt from the moves of trial ensembles, in rounds that each get further than the last.
A third of the particles or more are allotted by the rarity of their states alone, to find other ways to the ending.

**Exponential tilting of a step.** Splitting helps only where the way to an ending has many small stages. Where all
fishers revise at once, it may be one very unlikely step. So a few extra particles draw their step from chances that
are tilted to make such a step usual, and their weights are multiplied by the likelihood ratio, which undoes the tilt.

**The error.** Particles of one ensemble share ancestors, so their spread does not tell the error. Instead, at least 32
fresh ensembles are run with the bins held fixed. They are independent, and the standard error of their mean is
widened to allow for its skew. A way to the ending that no ensemble found is in neither the chance nor its error.

The files, in the order in which to read them:

    sampler.py      the whole method: which endings get plain replicates, and which get splitting
    replicates.py   plain replicates, and their errors
    ensemble.py     one ensemble, from the first step to the last
    scoring.py      adding up the weight that reaches each ending
    rare.py         rounds of learning for each rare ending, and then of measuring
    search.py       what one ending's rounds have shown, and when to stop learning
    importance.py   learning the importance function
    progress.py     the goal to aim at, until the ending itself has been reached
    plan.py         from the importance function to levels, bins and numbers of particles
    features.py     the numbers by which a particle's state is described
    axes.py         which of those are taken on a logarithmic scale, or only beyond a threshold
    tilting.py      exponential tilting of a step
    averaging.py    the mean of independent ensembles, and its error
    lifetime.py     the mean step of the first ending, from plain replicates
    workers.py      threads, seeds and the budget of work

The loops that propagate and resample particles know nothing of fish, and are in `numerics/particles`. Three words
belong to the machinery and not to the method: fleets are simulated side by side, each in a *lane*, a *block* of some
hundreds of lanes at a time, and a *tape* is a compiled list of what to do to a block.
"""
