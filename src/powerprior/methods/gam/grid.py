"""The values of a0 at which the paper's method estimates log c."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class GridSettings:
    """The paper's settings: J evaluations from m to M. v1 and v2 say where the bisection and the gap filling end."""

    design: str = "adaptive"
    J: int = 20
    m: float = 0.05
    M: float = 1.0
    v1: float = 10.0
    v2: float = 10.0


def build_grid(settings: GridSettings, slope: Callable[[float], float]) -> list[float]:
    """Choose the J values of a0, and return them in that order. `slope` gives the derivative of log c where needed."""
    low, high, count = settings.m, settings.M, settings.J
    if settings.design == "uniform":
        return np.linspace(low, high, count).tolist()
    values = [low, high]
    falling = slope(low) < 0
    if falling == (slope(high) < 0):
        return values + np.linspace(2 * settings.m, settings.M - settings.m, count - 2).tolist()
    while len(values) < count:
        middle = (low + high) / 2
        step = abs(middle - values[-1])
        values.append(middle)
        if step < settings.v1 * settings.m and len(values) > 3:
            break
        low, high = (middle, high) if (slope(middle) < 0) == falling else (low, middle)
    reach = settings.v2 * settings.m
    window = (max(0.0, values[-1] - reach), min(values[-1] + reach, settings.M))
    while len(values) < count:
        points = np.array(sorted({*window, *(value for value in values if window[0] <= value <= window[1])}))
        # Halving makes many gaps equal; the lowest is taken, whatever the rounding.
        widest = int(np.argmax(np.round(np.diff(points), 12)))
        values.append(float(points[widest] + points[widest + 1]) / 2)
    return values
