"""The quantiles of a pool of forecasts."""

import math

import numpy as np

from .compiling import kernel


@kernel
def pooled_quantiles(knots: np.ndarray, knot_levels: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """`(case, level)`: the quantiles of the equal-weight pool of parts with quantiles `(case, part, knot)`.

    Each part's distribution function is straight between its knots, and a part with NaN is left out.
    The sweep takes all knots in order, keeping the sum of those functions and of their slopes.
    """
    cases, parts, size = knots.shape
    found = np.full((cases, len(levels)), np.nan)
    passed, coming, slopes = np.empty(parts, np.int64), np.empty(parts), np.empty(parts)
    for case in range(cases):
        present = 0
        for part in range(parts):
            known = not math.isnan(knots[case, part, 0] + knots[case, part, size - 1])
            passed[part], slopes[part] = 0, 0.0
            coming[part] = knots[case, part, 0] if known else np.inf
            present += known
        value, total, slope, wanted = coming.min(), present * knot_levels[0], 0.0, 0
        for _ in range(present * size):
            part = 0
            for other in range(1, parts):
                part = other if coming[other] < coming[part] else part
            knot, step = passed[part], coming[part] - value
            rise = slope * step
            value, passed[part], slope = coming[part], knot + 1, slope - slopes[part]
            # Knots at one amount are a point mass, such as no rain at all: a jump in place of a slope.
            jump, slopes[part], coming[part] = 0.0, 0.0, np.inf
            if knot + 1 < size:
                coming[part] = knots[case, part, knot + 1]
                width, mass = coming[part] - value, knot_levels[knot + 1] - knot_levels[knot]
                if width > 1e-7:
                    slopes[part] = mass / width
                else:
                    jump = mass
            while wanted < len(levels) and levels[wanted] * present <= total + rise + jump:
                short = max(total + rise - levels[wanted] * present, 0.0)
                found[case, wanted] = value - step * min(short / rise, 1.0) if rise > 0 else value
                wanted += 1
            total, slope = total + rise + jump, slope + slopes[part]
        if present:
            found[case, wanted:] = value
    return found
