"""Denoise noisy estimates so that their distribution matches the signal's."""

from ot_shrink import _kernels  # noqa: F401
