"""The prox of sum_j |w_(j+1) - w_j| in linear time, by dynamic programming (Johnson 2013).

Let F_j(x) be the least cost of the first j + 1 coordinates, given that the last is x. Its
derivative is piecewise linear and rises. That of F_(j+1) is this one clipped to [-step, step], plus
x - v_(j+1). Each coordinate adds two knots and clipping only removes knots, from either end.
"""

import numpy as np

import mmkit_core as mm


def total_variation(w: mm.Array) -> float:
    return np.sum(np.abs(w[1:] - w[:-1]))


def prox(v: mm.Array, step: float) -> mm.Array:
    size, mean = len(v), np.mean(v)
    if np.max(np.abs(np.cumsum(v - mean))) <= step:  # one level, which a huge step would blur
        return np.full(size, mean)
    # At knots[k], for first <= k < last, the derivative's slope and level gain these.
    knots, slopes, levels = np.empty(2 * size), np.empty(2 * size), np.empty(2 * size)
    first = last = size
    lows, highs = np.empty(size), np.empty(size)  # between which w_j equals w_(j+1)
    for j in range(size):
        outside = step if j else 0.0  # the size of the clipped derivative beyond the knots
        target = -step if j < size - 1 else 0.0
        slope, level = 1.0, -v[j] - outside
        while first < last and slope * knots[first] + level < target:
            slope, level, first = slope + slopes[first], level + levels[first], first + 1
        lows[j] = (target - level) / slope
        right_slope, right_level = 1.0, -v[j] + outside
        while first < last and right_slope * knots[last - 1] + right_level > step:
            last -= 1
            right_slope, right_level = right_slope - slopes[last], right_level - levels[last]
        highs[j] = (step - right_level) / right_slope
        first, last = first - 1, last + 1
        knots[first], slopes[first], levels[first] = lows[j], slope, level + step
        knots[last - 1], slopes[last - 1] = highs[j], -right_slope
        levels[last - 1] = step - right_level
    w = lows  # its last entry is where the whole derivative is zero
    for j in range(size - 2, -1, -1):
        w[j] = min(max(w[j + 1], lows[j]), highs[j])
    return w
