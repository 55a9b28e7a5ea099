"""The tables of strategies that were placed on a chip."""

from collections.abc import Sequence

from purestream.reports._numbers import MISSING, with_error
from purestream.reports._table import Table
from purestream.scenarios.studies._results import (
    StrategyResult,
)


def against_all_to_all(results: Sequence[StrategyResult]) -> Table:
    rows = [
        [
            result.strategy,
            with_error(result.fidelity),
            with_error(other.fidelity),
            with_error(result.copies_per_output),
            with_error(other.copies_per_output),
        ]
        for result in results
        if (other := result.all_to_all)
    ]
    columns = ["strategy", "fidelity on the chip", "fidelity all-to-all", "copies on the chip", "copies all-to-all"]
    during_attempts = "copies also come during attempts, to queue in any spare slots"
    if all(result.all_to_all.exclusive for result in results if result.all_to_all):
        during_attempts = "it too does one thing at a time"
    caption = (
        "The chip pays for routing and carries, but can use its best qubits. All-to-all, any two qubits can meet and "
        f"all have the medians, and {during_attempts}. Costs are per output."
    )
    return Table("On the chip, and all-to-all", columns, rows, caption)


def placed_levels(results: Sequence[StrategyResult]) -> Table:
    """With a column of strategies if there are several."""
    rows = []
    for result in results:
        for place, level in enumerate(result.placement.levels if result.placement else [], start=1):
            inputs = {qubit for register in level.inputs for qubit in register}
            carried = [str(carry.two_qubit_gates) for carry in level.carries]
            if level.carry_back:
                carried.append(f"{level.carry_back.two_qubit_gates} back")
            rows.append(
                [
                    result.strategy,
                    f"{place}. {level.method}",
                    str(level.two_qubit_gates),
                    _listed(carried),
                    ", ".join(map(_register, level.inputs)),
                    _listed([qubit for qubit in level.qubits if qubit not in inputs]),
                    _listed(level.heralds),
                    _register(level.output),
                ]
            )
    columns = ["strategy", "circuit", "two-qubit gates", "in carries", "inputs", "ancillas", "heralds", "output"]
    caption = (
        "Qubits have the vendor's numbers. Inputs are listed oldest first, as are the gates that carry each there."
    )
    if len(results) == 1:
        return Table("Each level's qubits", columns[1:], [row[1:] for row in rows], caption)
    return Table("Each level's qubits", columns, rows, caption, labels=2)


def _listed(items: Sequence[object]) -> str:
    return ", ".join(map(str, items)) or MISSING


def _register(qubits: Sequence[int]) -> str:
    return "+".join(map(str, qubits))
