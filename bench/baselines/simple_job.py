"""What every baseline computes: the federal bridge formula on each run of axles, and nothing else."""


def over_formula(weights: list[float], spacings: list[float]) -> bool:
    for first in range(len(spacings)):
        weight, length = weights[first], 0.0
        for last in range(first + 1, len(weights)):
            weight += weights[last]
            length += spacings[last - 1]
            axles = last - first + 1
            if weight > 500 * (length * axles / (axles - 1) + 12 * axles + 36):
                return True
    return False
