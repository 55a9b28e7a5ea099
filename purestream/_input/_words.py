"""Wording that messages share."""


def counted(number: int, one: str, many: str | None = None) -> str:
    """A number with its noun, as in 1 slot or 2,000 slots."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"
