"""The denoising map: guarded, increasing, tabulated once and applied by a kernel."""
