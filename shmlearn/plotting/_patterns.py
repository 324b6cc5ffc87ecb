"""The picture of where the sources that a separator reads show on the channels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..preprocessing._channels import picked, positions
from ..utils._options import check_count
from ..utils._types import Array
from ._display import BLUE, INK, ORANGE, Display, axes
from ._model import check_names, read_model, relative
from ._sources import strongest_sources

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_COLUMNS = 4

# Spread over the whole head, a map can peak where there is no sensor, so it is kept near them. But
# up to this many may stand in one row, around which MNE cannot draw an outline.
_LONGEST_ROW = 11


def plot_patterns(
    model: Any,
    /,
    info: Any = None,
    *,
    pair: int = 0,
    n_patterns: int = 4,
    channel_names: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Display:
    """Draw how the sources behind a separator's strongest filters show on the channels.

    A filter also has to cancel noise, so it is no map of the source that it reads. Its pattern
    is. Each pattern is divided by its largest entry in size, since its scale and sign mean
    nothing, and a complex one is drawn by its moduli. A title names the view or band, and the
    class that the filter's power speaks for. With a kernel, this is the linear part of the score.

    Parameters
    ----------
    model : SpectraHullSeparator, SpectraHullSeparatorCV or Pipeline
        A fitted separator, or a pipeline in which it follows `TemporalCovariances`, `Covariances`
        or `Recenter`. Given the pipeline, the patterns are traced back to the channels of the
        epochs, through a `Recenter` by the mean of all its groups.
    info : mne.Info, default=None
        The positions of the sensors, for scalp maps. Each type of sensor gets maps of its own.
        Channels are found in it by name if they have names. If not, they must be all its channels,
        or all its good data channels, in order. None draws bars.
    pair : int, default=0
        The row of `coef_`: a pair of classes or, with ``multi_class="ovr"``, one class.
    n_patterns : int, default=4
        Most patterns to draw, strongest first, from whichever views or bands they are.
    channel_names : sequence of str, default=None
        A name for each channel. None takes the names that the pipeline was fitted on, if any.
    ax : matplotlib.axes.Axes, default=None
        The area to divide into panels. None makes a new figure.

    Returns
    -------
    Display
        With `ax_`, `figure_`, the numbers as `patterns_`, and in `artists_` the list of "panels"
        and either the list of "bars", or the list of "maps" and their "colorbar".
    """
    fitted = read_model(model)
    sides, bands = fitted.sides(pair), fitted.band_names
    sources = strongest_sources(fitted, pair, check_count(n_patterns, "n_patterns"))
    if not len(sources.patterns):
        raise ValueError(
            "This model has no linear part, and so no patterns. Fit it with a kernel_share below "
            "1, on classes that differ."
        )
    patterns = relative(sources.patterns)
    names = fitted.channel_names if channel_names is None else channel_names
    check_names(names, patterns.shape[1])
    titles = [
        (f"{bands[band]}\n" if bands else "") + f"toward {sides[int(value > 0)]}"
        for band, value in zip(sources.bands, sources.eigenvalues, strict=True)
    ]
    if info is None:
        ax, panels = _panels(ax, len(patterns), 1, np.clip(1 + 0.15 * patterns.shape[1], 2.6, 11))
        colours = np.where(sources.eigenvalues > 0, ORANGE, BLUE)
        artists = _bars(panels[0], patterns, names, colours)
    else:
        sensors = _sensors(info, names, patterns.shape[1])
        ax, panels = _panels(ax, len(patterns), len(sensors), 2.6)
        artists = _maps(panels, patterns, sensors)
    for panel, title in zip(panels[0], titles, strict=True):
        panel.set_title(title, fontsize="medium")
    return Display(ax, {"panels": [p for row in panels for p in row], **artists}, None, patterns)


def _panels(
    ax: Axes | None, count: int, n_kinds: int, height: float
) -> tuple[Axes, list[list[Axes]]]:
    """`count` panels for each kind of sensor, in `ax`, or else each `height` inches high."""
    n_columns, n_rows = min(count, _MOST_COLUMNS), n_kinds * -(-count // _MOST_COLUMNS)
    ax = axes(ax, size=(2.1 * n_columns + 1, height * n_rows + 0.2))
    area = ax.get_subplotspec()
    if area is None:
        raise ValueError("ax must be a cell of a grid, as those of plt.subplots are.")
    ax.set_axis_off()
    grid, add = area.subgridspec(n_rows, n_columns), ax.figure.add_subplot
    places = [divmod(k, n_columns) for k in range(count)]
    return ax, [[add(grid[n_kinds * i + kind, j]) for i, j in places] for kind in range(n_kinds)]


def _bars(
    panels: list[Axes], patterns: Array, names: Sequence[str] | None, colours: Array
) -> dict[str, Any]:
    channels, bars = np.arange(patterns.shape[1]), []
    for k, panel in enumerate(panels):
        bars.append(panel.barh(channels, patterns[k], color=colours[k]))
        panel.axvline(0, color=INK, linewidth=0.8)
        panel.set(xlim=(-1.1, 1.1), ylim=(len(channels) - 0.4, -0.6), xlabel="relative amplitude")
        if k % _MOST_COLUMNS:
            panel.set_yticks([])
        elif names is None:
            panel.set_ylabel("channel")
            panel.locator_params(axis="y", integer=True, min_n_ticks=1)
        else:
            # As many names as the panel's height leaves legible.
            step = int(np.ceil(len(names) * 9 / (72 * panel.bbox.height / panel.figure.dpi)))
            panel.set_yticks(channels[::step], list(names)[::step], fontsize="small")
    return {"bars": bars}


def _sensors(info: Any, names: Sequence[str] | None, n_channels: int) -> dict[str, tuple[Any, Any]]:
    """For each type of sensor that has positions, its columns of a pattern and its own `Info`."""
    if not (hasattr(info, "get_channel_types") and hasattr(info, "keys")):
        raise TypeError(
            f"info must be an mne.Info, such as epochs.info; got {type(info).__name__}."
        )
    import mne

    if names is None:
        names = info["ch_names"] if info["nchan"] == n_channels else picked(info, "data")
        if len(names) != n_channels:
            raise ValueError(
                f"The model has {n_channels} channels, but info has {info['nchan']}, of which "
                f"{len(names)} are good data channels. Pass channel_names, or the whole pipeline "
                "if the separator follows TemporalCovariances."
            )
    rows = np.array(positions(list(names), info["ch_names"], "info"))
    kinds = np.array(info.get_channel_types())[rows]
    placed = np.array([np.nan_to_num(info["chs"][row]["loc"][:3]).any() for row in rows])
    groups = {kind: np.flatnonzero(placed & (kinds == kind)) for kind in dict.fromkeys(kinds)}
    sensors = {
        kind: (columns, mne.pick_info(info, rows[columns], verbose="error"))
        for kind, columns in groups.items()
        if len(columns) > 1 and kind not in ("eog", "ecg", "emg", "ref_meg")
    }
    if not sensors:
        raise ValueError(
            "info has no positions for the model's channels. Give it some with "
            "info.set_montage(...), or leave info out to get bars."
        )
    return sensors


def _maps(
    panels: list[list[Axes]], patterns: Array, sensors: dict[str, tuple[Any, Any]]
) -> dict[str, Any]:
    from mne.viz import plot_topomap

    maps = []
    for row, (kind, (columns, info)) in zip(panels, sensors.items(), strict=True):
        reach = "local" if len(columns) > _LONGEST_ROW else "auto"
        style = {"cmap": "RdBu_r", "vlim": (-1, 1), "res": 128, "extrapolate": reach}
        # Each type has a unit of its own, and so a scale, but all share a source's sign.
        peaks = np.abs(patterns[:, columns]).max(axis=1, keepdims=True)
        for panel, own in zip(row, patterns[:, columns] / np.where(peaks, peaks, 1), strict=True):
            maps.append(plot_topomap(own, info, axes=panel, show=False, **style)[0])
        if len(sensors) > 1:
            row[0].set_ylabel(kind)
    beside = [panel for row in panels for panel in row]
    colorbar = beside[0].figure.colorbar(
        maps[0], ax=beside, label="relative amplitude", ticks=[-1, 0, 1], shrink=0.6
    )
    return {"maps": maps, "colorbar": colorbar}
