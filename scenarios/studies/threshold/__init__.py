"""The value of a key at which purifying breaks even, and the imperfection to improve first.

_key.py            a numeric key: its kind, its range, and the scenario at another value of it
_imperfections.py  the keys that spoil a device, and the device with one of them halved
_curve.py          a strategy's fidelity at any value of a key, exactly or by simulation
_crossings.py      where such a curve changes sign, with an error bar
_threshold.py      the study, and `_records.py` what it stores
"""
