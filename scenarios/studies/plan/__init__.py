"""The search for a strategy: the cheapest that reaches a goal, or the purest within a constraint.

    request -> proposers -> one judge -> one merit -> the Plan

Formulas are quick, but ignore queues and the spread of waits. Simulation is right, but slow and noisy. So trees are
grown and pruned by formula, the survivors are raced in short simulations, and the winner is confirmed in a long one.
Start at `_plan`.

    _request, _problem     what is asked, and how far formulas can be trusted on this device
    _merit                 what makes one strategy better than another
    _judge, _work          every simulation, with its seed, its length and its price
    _race                  the trees that have been simulated, and successive halving among them
    _search                the proposers of trees, in order, and what each may spend
      _tree, _forest         one tree's figures by formula, and which trees are grown
      _families              one protocol's levels, widened as far as that pays
      _optimal               the probability of an optimal map
      _tuned                 levels whose settings are tuned to the goal
      _cutoffs               cutoffs for the trees that waiting holds back
    adaptive/              the proposers of policies
    _obstacle              what keeps a goal out of reach
    _spelling, _records    levels as a scenario spells them, and the stored result
"""
