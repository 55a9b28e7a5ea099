"""The proposers of policies: one that is solved on a grid, and a few plain rules that are tuned by simulation.

_propose        both, side by side, and whether a plan without them should suggest them
_space          the policies that a device allows, and mixing two so as just to meet a constraint
_grid, _mdp     the memory's contents as the states of a Markov decision process, and its actions
_solve          the best action in each state, for a stream or a budget
_rules          the plain rules
_picture        a policy's decisions, for the report
"""
