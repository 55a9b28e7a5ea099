"""A calibration, for people."""

from collections.abc import Sequence

from purestream.noise.devices._device import Device
from purestream.reports._numbers import number, time
from purestream.reports._table import Table


def device_tables(device: Device, chosen: Sequence[int] | None) -> list[Table]:
    qubits = [
        [
            str(q.index),
            time(q.t1),
            time(q.t2),
            number(q.readout_error, 3),
            number(q.one_qubit_error, 3),
            "no" if q.fault else "yes",
        ]
        for q in device.qubits
        if chosen is None or q.index in chosen
    ]
    medians = [
        [key, "not in the file" if value is None else number(value, 3) if key.endswith("error") else time(value)]
        for key, value in device.typical(chosen).items()
    ]
    missing = any(value == "not in the file" for _, value in medians)
    caption = "A scenario must give what the file lacks, under [processor] or [processor.gates]." * missing
    return [
        Table("As measured", ["qubit", "T1", "T2", "readout error", "one-qubit error", "working"], qubits),
        Table(
            f"Medians over the {'working' if chosen is None else 'listed'} qubits",
            ["figure", "value"],
            medians,
            caption,
        ),
    ]
