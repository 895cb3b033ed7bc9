"""Denoise noisy estimates so that their distribution matches the signal's."""

from ot_shrink._api import denoise, fit
from ot_shrink._denoiser import Denoiser

__version__ = "0.1.0"

__all__ = [
    "Denoiser",
    "denoise",
    "fit",
]
