"""An area's edges belong to it, with the tolerance of the static thresholds."""

TOLERANCE_MI = 1e-6
