"""What to tell someone whose calibration is in no format that is read."""

FORMATS = (
    "These are read: IBM's backend-properties JSON; IBM's calibration CSV, also as .xlsx; and Amazon Braket's device "
    "properties for IonQ, IQM, Rigetti and OQC, as JSON. Python can also give a Qiskit backend, target or properties, "
    "or a Braket device. For any other device, type its values into the scenario, under [memory], [processor] and "
    "[processor.gates]."
)
