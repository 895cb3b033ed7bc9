"""The look that the pictures share."""

from matplotlib.axes import Axes

RAW, SIGNAL, ATOM, SQUEEZED = "0.55", "C0", "C3", "#f7f2e4"
NOISE_COLOURS = "viridis"
# For picking rows. Simulated tables often come from a small seed, whose draws would then bias it.
SEED = 0x9E3779B97F4A7C15


def legend(ax: Axes, where: str = "best", title: str | None = None) -> None:
    """Add a legend that stays legible over whatever is behind it."""
    ax.legend(
        loc=where,  # type: ignore[call-overload]
        title=title,
        fontsize="small",
        title_fontsize="small",
        edgecolor="none",
        framealpha=0.75,
    )


def percent(share: float) -> str:
    """Return a share with two digits, or more if it would otherwise pass for all."""
    return f"{share:.1%}" if share < 0.0995 or 0.995 <= share < 0.9995 else f"{share:.0%}"
