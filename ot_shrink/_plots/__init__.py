"""What `ot_shrink.plot` draws, a picture to a file, and the axes and numbers behind them."""

from ot_shrink._extras import needs_extra

with needs_extra("plot", "Plotting"):
    import matplotlib  # noqa: F401
