"""The differentiator-smoother, after Guzmán et al."""

import numpy as np

from faultloc.arrays import Floats


def differentiated(waves: Floats, half: int) -> Floats:
    """The mean of the samples after each one less the mean of those before: a step becomes a pulse of its height."""
    padded = np.pad(waves, [*[(0, 0)] * (waves.ndim - 1), (half + 1, half)], "edge")
    sums, count = np.cumsum(padded, axis=-1), waves.shape[-1]
    after, before = sums[..., 2 * half + 1 :] - sums[..., half + 1 : -half], sums[..., half : half + count]
    return np.asarray((after - before + sums[..., :count]) / half)
