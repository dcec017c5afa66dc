"""From a measured interval to the period that someone would have configured."""

USUAL_PERIODS = (
    *(0.05, 0.1, 0.2, 0.25, 0.5, 1, 2, 5, 10, 15, 20, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 20, 30)),
    *(3600 * hours for hours in (1, 2, 3, 4, 6, 12, 24)),
)
TOLERANCE = 0.1


def round_period(seconds: float) -> float:
    """A usual period if one is near, or else two significant digits."""
    nearest = min(USUAL_PERIODS, key=lambda period: abs(period - seconds))
    return float(nearest if abs(nearest - seconds) <= TOLERANCE * nearest else f"{seconds:.2g}")
