"""Other ways to denoise, for comparison."""

import numpy as np
from scipy.special import ndtr


def gaussian_mixture(y, sigma, starts=4, steps=400):
    """Deconvolve by EM on a Gaussian mixture sized by BIC, and deal its quantiles out by rank.

    This is the method called gmm_bic_ot in peers.csv. The values are binned at sigma / 10.
    """
    cells, counts = np.unique(np.rint(y / (sigma / 10)), return_counts=True)
    points = cells * (sigma / 10)
    rng = np.random.default_rng(0)
    fits = []
    for size in range(1, 9):
        means = rng.choice(points, (starts, size), p=counts / len(y))
        means[0] = np.quantile(y, (np.arange(size) + 0.5) / size)
        log_likelihood, *law = _em(points, counts, sigma, means, y.var() / size, steps)
        fits.append((log_likelihood - (3 * size - 1) * np.log(len(y)) / 2, law))
        if size > 2 and max(fits[-1][0], fits[-2][0]) < max(bic for bic, _ in fits):
            break
    weights, means, sds = max(fits, key=lambda fit: fit[0])[1]

    grid = np.sort((means + sds * np.linspace(-6, 6, 500)[:, None]).ravel())
    cdf = ndtr((grid[:, None] - means) / sds) @ weights
    denoised = np.empty(len(y))
    denoised[np.argsort(y)] = np.interp((np.arange(len(y)) + 0.5) / len(y), cdf, grid)
    return denoised


def _em(points, counts, sigma, means, variance, steps):
    """Run EM from each row of ``means``, with no component narrower than the noise."""
    means = means[..., None]
    weights = np.full(means.shape, 1 / means.shape[1])
    variances = np.full(means.shape, max(variance, 1.1 * sigma**2))
    for _ in range(steps):
        joint = weights * np.exp(-0.5 * (points - means) ** 2 / variances) / np.sqrt(variances)
        density = joint.sum(axis=1, keepdims=True) + 1e-300
        rows = joint * (counts / density)
        mass = rows.sum(axis=2, keepdims=True) + 1e-12
        weights, means = mass / counts.sum(), rows @ points[:, None] / mass
        spread = (rows * (points - means) ** 2).sum(axis=2, keepdims=True) / mass
        variances = np.maximum(spread, (1 + 1e-6) * sigma**2)
    log_likelihoods = np.log(density[:, 0]) @ counts
    best = np.argmax(log_likelihoods)
    sds = np.sqrt(variances[best, :, 0] - sigma**2)
    return log_likelihoods[best], weights[best, :, 0], means[best, :, 0], sds
