"""Times, kept as exact fractions of a second so that ties never depend on rounding or on the unit."""

import re
import unicodedata
from decimal import Context
from fractions import Fraction
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator

UNITS = {name: Fraction(1, 1000**power) for power, name in enumerate(("s", "ms", "us", "ns", "ps"))}
_HERTZ = {name: 1000**power for power, name in enumerate(("hz", "khz", "mhz", "ghz", "thz"))}
_DIGITS_OF_A_PERIOD = 17
"""A float's. The clock then gives 76 periods of "76 MHz" exactly the length of "1 us"."""
_WRITTEN = re.compile(r"([+-]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:e[+-]?\d{1,3})?)\s*([a-z]*)")
_SHORTEST, _LONGEST = Fraction(1, 10**18), Fraction(10**12)


class Seconds(Fraction):
    """A time whose unit is known, as opposed to a bare number. Prints as it would be typed."""

    __slots__ = ()

    def __str__(self) -> str:
        name = next((name for name, size in UNITS.items() if self >= size), "ps" if self else "s")
        number = self / UNITS[name]
        digits = Context(prec=64)
        return f"{digits.divide(number.numerator, number.denominator).normalize(digits):f} {name}"

    def __repr__(self) -> str:
        return repr(str(self))

    def __format__(self, spec: str) -> str:
        return format(str(self), spec)


def rounded(seconds: float, digits: int = 12) -> Seconds:
    """A computed or measured time, to `digits` significant figures."""
    return Seconds(f"{seconds:.{digits}g}")


def _plain(value: object) -> str:
    return unicodedata.normalize("NFKC", str(value)).strip().lower().replace("μ", "u")


def is_frequency(value: object) -> bool:
    return isinstance(value, str) and _plain(value).endswith("hz")


def parse_frequency(value: object) -> Fraction:
    """Read "80 MHz" or "2.5khz", in hertz."""
    match = _WRITTEN.fullmatch(_plain(value))
    if not match or match[2] not in _HERTZ:
        raise ValueError('not a frequency. Write a number and Hz, kHz, MHz, GHz or THz, such as "2.5 MHz".')
    if "mHz" in str(value):  # units may be in any letter case, but this is the one spelling that means another
        raise ValueError("could mean millihertz or megahertz. Write MHz, or give it in Hz.")
    hertz = Fraction(match[1]) * _HERTZ[match[2]]
    if not 1 / _LONGEST <= hertz <= 1 / _SHORTEST:
        raise ValueError("outside the limits for a frequency. Use one from 1e-12 Hz to 1e18 Hz.")
    return hertz


def parse_time(value: object) -> Seconds:
    """Read "1.5 us", "10µs" or "2 MS". Only zero may come without a unit."""
    if isinstance(value, Seconds):
        return value
    if is_frequency(value):
        raise ValueError('is a frequency, and only an interval may be one. Give a time, such as "1.5 us".')
    text = _plain(value)
    match = _WRITTEN.fullmatch(text)
    if not match:
        hint = " Write the decimal mark as a point." * ("," in text) + ' For no end, use "1e9 s".' * ("inf" in text)
        raise ValueError(f'not a time. Write a finite number and a unit, such as "1.5 us".{hint}')
    number, unit = Fraction(match[1]), match[2]
    if not unit and number:
        raise ValueError(f'a time needs a unit: ps, ns, us, ms or s. Write "{match[1]} s" or "{match[1]} us", say.')
    if unit and unit not in UNITS:
        raise ValueError(f"'{unit}' is not a unit of time. Use ps, ns, us, ms or s.")
    seconds = Seconds(number * UNITS[unit or "s"])
    if seconds < 0:
        raise ValueError("a time cannot be negative. Remove the sign.")
    if seconds and not _SHORTEST <= seconds <= _LONGEST:
        raise ValueError("outside the limits for a time. Use one from 1e-18 s to 1e12 s.")
    return seconds


def parse_positive_time(value: object) -> Seconds:
    seconds = parse_time(value)
    if not seconds:
        raise ValueError('must be longer than zero, such as "1 us".')
    return seconds


def parse_interval(value: object) -> Seconds:
    """The time between events, or their frequency: "80 MHz" is "12.5 ns"."""
    if not is_frequency(value):
        return parse_positive_time(value)
    period = 1 / parse_frequency(value)
    return Seconds(Context(prec=_DIGITS_OF_A_PERIOD).divide(period.numerator, period.denominator))


_AS_TEXT = PlainSerializer(str, return_type=str)
Time = Annotated[Seconds, PlainValidator(parse_time), _AS_TEXT]
PositiveTime = Annotated[Seconds, PlainValidator(parse_positive_time), _AS_TEXT]
Interval = Annotated[Seconds, PlainValidator(parse_interval), _AS_TEXT]
