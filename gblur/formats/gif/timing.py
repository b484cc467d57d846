"""How long a GIF's frame is shown, and what happens to it afterwards."""

# Durations are in milliseconds.
LONGEST_DURATION = 655_350  # the most that a GIF can state
SHORTEST_DURATION = 20  # the least that browsers obey
_DURATION_IF_TOO_SHORT = 100

# The disposal methods: what becomes of a frame's box before the next frame is drawn.
LEAVE = 1
CLEAR = 2
RESTORE = 3


def duration_as_shown(duration: float) -> float:
    """Return how long a browser shows a frame that states this duration."""
    return _DURATION_IF_TOO_SHORT if duration < SHORTEST_DURATION else duration
