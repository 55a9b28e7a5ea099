"""Asking for the values that a calibration lacks."""

from collections.abc import Iterable

# Text that is neither a number nor a time, so that a scenario refuses it until it is filled in.
_PLACEHOLDERS = {
    "memory.decoherence": {"t1": "... us", "t2": "... us"},
    "processor": {"readout_error": "..."},
    "processor.gates": {
        "one_qubit_error": "...",
        "two_qubit_error": "...",
        "one_qubit_duration": "... ns",
        "two_qubit_duration": "... ns",
        "readout_duration": "... ns",
    },
}


def ask_for_missing(keys: Iterable[str]) -> str:
    """TOML to paste into a scenario, with a placeholder for each of these keys of `Device.typical`. Empty for none."""
    missing = set(keys)
    if not missing:
        return ""
    lines = ["# Add these to the scenario, with your values for the dots."]
    if any(key.endswith("error") for key in missing):
        lines.append("# An error is a number from 0 to 1, without quotes.")
    for table, placeholders in _PLACEHOLDERS.items():
        entries = [f'{key} = "{placeholder}"' for key, placeholder in placeholders.items() if key in missing]
        if entries:
            lines += [f"[{table}]", *entries]
    return "\n".join(lines)
