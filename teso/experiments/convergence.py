"""How tabu search converges under each allocation: Figures 6 to 8 of Yu, Lahrichi and Matta."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import ArrayLike, NDArray

from teso.experiments import plots

_BOXES = 5
_SEGMENTS = 25


def checkpoints(iterations: int) -> NDArray[np.int_]:
    """The iterations at which to record a trace: the first, and then evenly up to the last."""
    return np.unique(np.maximum(np.arange(_SEGMENTS + 1) * iterations // _SEGMENTS, 1))


def convergence_figure(rows: pd.DataFrame, iterations: ArrayLike) -> Figure:
    """The mean gap of the current and of the best-known solution, and the spread of the latter.

    `rows` has a row a run, with its ``allocation`` and with lists ``current`` and ``best``: the
    two gaps, in percent, after each of these `iterations`.
    """
    fig, axes = plt.subplot_mosaic("ab;cc", figsize=(7.4, 5.6))
    axes["b"].sharey(axes["a"])
    at = np.asarray(iterations)
    targets = np.linspace(0, at[-1], _BOXES + 1)[1:]
    boxed = np.unique(np.abs(at - targets[:, None]).argmin(axis=1))
    groups = rows.groupby("allocation", sort=False)
    width = 0.8 / groups.ngroups
    for number, (name, runs) in enumerate(groups):
        dashes = "--" if name == "OCBA" else "-"  # its curve often lies on TSOCBA's
        plots.band(axes["a"], at, runs["current"], str(name), linestyle=dashes)
        plots.band(axes["b"], at, runs["best"], str(name), linestyle=dashes)
        shade = plots.colour(str(name))
        axes["c"].boxplot(
            np.array(list(runs["best"]))[:, boxed],
            positions=np.arange(len(boxed)) + (number + 0.5) * width - 0.4,
            widths=0.8 * width,
            manage_ticks=False,
            patch_artist=True,
            showmeans=True,
            boxprops={"facecolor": shade, "linewidth": 0.8},
            medianprops={"color": plots.BLACK},
            meanprops={"marker": "D", "markersize": 3.5, "mfc": "white", "mec": plots.BLACK},
            flierprops={"marker": ".", "markersize": 3, "markeredgecolor": shade},
        )
    means = np.array([line.get_ydata() for key in "ab" for line in axes[key].lines])
    if means.min() > 0:
        axes["a"].set(yscale="log", ylim=(means.min() / 2, means.max() * 1.5))
        axes["a"].yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes["a"].yaxis.set_major_formatter("{x:g}")
        axes["a"].yaxis.set_minor_formatter(NullFormatter())
    axes["a"].set(title="(a) Current solution", xlabel="iteration", ylabel="mean gap (%)")
    axes["b"].set(title="(b) Best-known solution", xlabel="iteration")
    axes["b"].legend()
    axes["c"].set(title="(c) Best-known solution, run by run", xlabel="iteration", ylabel="gap (%)")
    axes["c"].set_xticks(range(len(boxed)), [str(iteration) for iteration in at[boxed]])
    return fig
