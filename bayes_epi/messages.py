"""How numbers are written in sentences."""

import math


def number(value: float, figures: int = 3) -> str:
    """A few significant figures, and no exponent for counts."""
    if not math.isfinite(value):
        return ""
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e12 else f"{value:.{figures}g}"


def chance(probability: float) -> str:
    """A sample of draws cannot show that anything is certain."""
    if probability > 0.99:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{probability:.0%}"
