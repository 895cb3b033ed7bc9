"""Denoise noisy estimates so that their distribution matches the signal's."""

from ot_shrink import _first_release
from ot_shrink._api import denoise, fit
from ot_shrink._denoiser import Denoiser, load
from ot_shrink._groups import group_means
from ot_shrink._hierarchy.brenier import brenier_map
from ot_shrink._hierarchy.kde.derivatives import kde_derivatives
from ot_shrink._hierarchy.measures.fisher import fisher_information
from ot_shrink._hierarchy.measures.maps import monge_ampere_residual, restricted_wasserstein
from ot_shrink._hierarchy.measures.wasserstein import wasserstein
from ot_shrink._hierarchy.scores.matching import score_matching
from ot_shrink._hierarchy.scores.plug_in import kde_scores
from ot_shrink._hierarchy.series.bell import partial_bell
from ot_shrink._hierarchy.series.expansions import g_terms, h_terms, transport_series
from ot_shrink._input.vectors import Covariance
from ot_shrink._laws.gaussian_mixture import GaussianMixture
from ot_shrink._noise.kinds.binomial import Binomial
from ot_shrink._noise.kinds.laplace import Laplace
from ot_shrink._noise.kinds.lognormal import LogNormal
from ot_shrink._noise.kinds.poisson import Poisson
from ot_shrink._noise.kinds.student import Student
from ot_shrink._notes import FitWarning

_first_release.register_old_names()

__version__ = "0.1.0"

__all__ = [
    "Binomial",
    "Covariance",
    "Denoiser",
    "FitWarning",
    "GaussianMixture",
    "Laplace",
    "LogNormal",
    "Poisson",
    "Student",
    "brenier_map",
    "denoise",
    "fisher_information",
    "fit",
    "g_terms",
    "group_means",
    "h_terms",
    "kde_derivatives",
    "kde_scores",
    "load",
    "monge_ampere_residual",
    "partial_bell",
    "restricted_wasserstein",
    "score_matching",
    "transport_series",
    "wasserstein",
]
