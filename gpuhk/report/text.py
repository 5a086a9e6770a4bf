"""Text for people: users' words made harmless, and bounds that stay bounds when shortened."""

import math
from decimal import ROUND_FLOOR, Context, Decimal


def printable(text: str) -> str:
    """Control characters, such as a terminal's escape, written out as in Python."""
    if text.isprintable():
        return text
    return "".join(x if x.isprintable() else ascii(x)[1:-1] for x in text)


def rounded_down(value: float, digits: int = 12) -> str:
    if not math.isfinite(value):
        return str(value)
    shortened = Context(digits, ROUND_FLOOR).normalize(Decimal(value))
    return f"{shortened:f}" if -6 < shortened.adjusted() < 16 else f"{shortened:e}"
