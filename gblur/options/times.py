"""Reading a moment in a clip, as options and files of boxes write it."""

import re
from fractions import Fraction

# A decimal comma is allowed, as are a trailing "s" and the exponent that Python gives tiny numbers.
_PLAIN = r"(\d{1,12}(?:[.,]\d{0,20})?(?:e-\d\d?)?|[.,]\d{1,20})\s*s?"
# Minutes and seconds, or hours, minutes and seconds. Only the first field may be 60 or more.
_CLOCK = r"\d{1,9}(?::[0-5]?\d){1,2}(?:[.,]\d{0,20})?"


def seconds(text: str) -> Fraction:
    """Return the seconds that a text such as 80.5, 1:20.5 or 00:01:20.5 stands for.

    Raise ValueError for any other text, which includes a negative time.

    >>> float(seconds("2.5")), float(seconds("1:20")), float(seconds("00:01:20.5"))
    (2.5, 80.0, 80.5)
    """
    moment = text.strip().replace(",", ".")
    if plain := re.fullmatch(_PLAIN, moment):
        return Fraction(plain[1])
    if not re.fullmatch(_CLOCK, moment):
        raise ValueError(f"a time must be seconds, or a form such as 1:20.5, not {text[:40]!r}")
    total = Fraction(0)
    for field in moment.split(":"):
        total = 60 * total + Fraction(field)
    return total
