"""The search for the cheapest exact one-ancilla circuit on four qubits: python benchmarks/four_copies.py [SWAPS ...]"""

import sys

from purestream import train_circuit
from purestream.protocols.circuits._trainer import search

SEED, GENERATIONS = 0, 200

for swaps in map(int, sys.argv[1:] or range(6, 13)):
    sequence, error = search(4, swaps, seed=SEED, generations=GENERATIONS)
    print(f"{swaps} controlled swaps: least error {error:.2g}", flush=True)
    if sequence:
        circuit = train_circuit(sequence, seed=SEED)
        print(f"{circuit.two_qubit_gates} CX\n{circuit.permutations}\n{circuit.angles}")
        break
