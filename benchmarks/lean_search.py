"""The seeded search for lean circuits, which have the symmetric projection's accepted branch on their output.

    python benchmarks/lean_search.py > protocols/circuits/lean.json    # every stored circuit, from its seed
    python benchmarks/lean_search.py four-line 5 6 7                   # one search, from other seeds

The first takes about 90 s on one core. The circuits go to standard output, and their sizes to standard error.
Annealing amplifies rounding, so another processor or numba version may lead the same seed to another circuit.
"""

import argparse
import json
import sys
from functools import partial
from itertools import permutations

import numpy as np
from lean_cases import ALL, LINE, TEE, WIRES, four_copies, known, swap_test
from lean_finish import finish, pulses

ANY_WIRE = [(wire,) for wire in range(WIRES)]
ANY_TWO_WIRES = list(permutations(range(WIRES), 2))
TWO_TRIANGLES = [(0, 2), (1, 3), (0, 4), (1, 4), (2, 4), (3, 4)]  # like bits of the two copies, and the ancilla
REFITS = 8  # of a known sequence, since its solutions differ in their pulses

# Sequences whose angles alone are fitted here: inputs, output, heralds, passing strings and CX. The last is the swap
# test in the Bell basis, where the ancilla flips once for each pair of like bits that is a singlet.
KNOWN = [
    ("1 2", "1", "02", "00 01", "12 20 10 20 12"),
    ("1 2", "0", "12", "00 11", "01 02 12 02"),
    ("1 2", "1", "02", "00 11", "01 02 01 02 01"),
    ("1 2", "1", "02", "00 11", "01 12 01 12 01"),
    ("1 2", "2", "01", "00 01", "01 02 01 02 01 02"),
    ("1 2", "2", "10", "00 01", "01 12 01 12 01 12"),
    ("0 1 2", "0", "123", "001 010 100", "03 13 23 12 02 03 30 20"),
    ("0 1 2", "3", "012", "000 011 111", "13 01 23 13 01 23 13 01 23"),
    ("0 1 2", "3", "012", "011 100 111", "23 23 12 01 12 23 01 01 12 23"),
    ("0 1 2", "3", "012", "001 100 111", "03 13 03 23 13 23 13 03 03"),
    ("0 1 2", "1", "023", "000 010 100 110", "01 12 02 01 03 02 13 01 21"),
    ("01 23", "01", "4", "0", "02 24 04 24 02 13 34 14 34 13"),
]

# Each search, and the seed of its stored circuit.
SEARCHES = {
    "d4-triangles": (partial(swap_test, TWO_TRIANGLES, (0, 1, 2, 3), ANY_TWO_WIRES), 0),
    "d4-line": (partial(swap_test, LINE, (0, 4, 1, 3), [(0, 4), (1, 3)]), 0),
    "d4-line-interleaved": (partial(swap_test, LINE, (0, 2, 1, 3), [(0, 2), (1, 3)]), 0),
    "d4-tee": (partial(swap_test, TEE, (0, 4, 1, 3), ANY_TWO_WIRES), 4),
    "four-all": (partial(four_copies, ALL, (0, 1, 2, 3, 4), ANY_WIRE), 0),
    "four-line": (partial(four_copies, LINE, (0, 2, 1, 4, 3), ANY_WIRE), 1),
    "four-tee": (partial(four_copies, TEE, (0, 3, 1, 2, 4), ANY_WIRE), 2),
    "four-line-end-ancilla": (partial(four_copies, LINE, (0, 2, 1, 3, 4), ANY_WIRE), 4),
}


def pulse_count(entry: dict) -> int:
    return sum(pulses(gate[2]) for gate in entry["gates"] if gate[0] == "u")


def announced(label: str, entry: dict) -> dict:
    cx = sum(gate[0] == "cx" for gate in entry["gates"])
    print(f"{label}: {cx} CX, {pulse_count(entry)} pulses, {len(entry['heralds'])} heralds", file=sys.stderr)
    return entry


def refitted(row: tuple[str, ...]) -> dict:
    rng = np.random.default_rng(0)
    entries = [finish(known(*row, rng), rng) for _ in range(REFITS)]
    return announced(f"sequence {row[-1]}", min(filter(None, entries), key=pulse_count))


def searched(name: str, seed: int) -> dict:
    search, _ = SEARCHES[name]
    rng = np.random.default_rng(seed)
    while True:
        entry = finish(search(rng), rng)
        if entry:
            return announced(f"{name}, seed {seed}", entry)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("search", nargs="?", choices=SEARCHES)
    parser.add_argument("seeds", nargs="*", type=int)
    arguments = parser.parse_args()
    if arguments.search:
        _, stored_seed = SEARCHES[arguments.search]
        entries = [searched(arguments.search, seed) for seed in arguments.seeds or [stored_seed]]
    else:
        entries = [refitted(row) for row in KNOWN]
        entries += [searched(name, seed) for name, (_, seed) in SEARCHES.items()]
    print("[\n" + ",\n".join(map(json.dumps, entries)) + "\n]")


if __name__ == "__main__":
    main()
