"""Placing and routing a tree's circuits on a chip.

_routing     Qiskit's transpiler fits each circuit to the shapes that occur on the chip
_layouts     every position of such a route on the chip, ranked by a rough sum of its errors
_native      a route in the chip's own gates
_carrying    moving a state from one level to the next
_placer      simulating the promising layouts, and choosing level by level
"""
