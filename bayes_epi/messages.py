"""How numbers are written in sentences."""

import math


def number(value: float, figures: int = 3) -> str:
    """A few significant figures, and no exponent for counts."""
    if not math.isfinite(value):
        return ""
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e12 else f"{value:.{figures}g}"
