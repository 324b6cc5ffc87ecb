"""Pictures of convex sets, and of the proofs about them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..core._convex_set import ConvexSet
from ..core._results import MembershipResult, SeparationResult
from ..utils._types import Array
from ..utils._validation import check_rows
from ._display import BLUE, GREY, INK, ORANGE, VERMILION, Display, axes
from ._plane import Plane, choose_plane, outline

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A hyperplane is drawn this many times as long as the picture is wide, so that no end shows.
_OVERHANG = 10


def plot_hull(
    subject: ConvexSet | MembershipResult,
    /,
    *,
    iterates: Any = None,
    coordinates: tuple[int, int] | None = None,
    ax: Axes | None = None,
) -> Display:
    """Draw a convex set; for a result, also its query, its last iterate and its hyperplane.

    In more than two dimensions the picture is an orthogonal projection. By default its plane
    contains the result's normal, so that the hyperplane is a line and its distance from the query
    is true. With no normal, the plane follows the set's widest directions.

    Parameters
    ----------
    subject : ConvexSet or MembershipResult
        A set, or a result of `membership`, `project` or `certify`, which holds its set.
    iterates : array-like of shape (n_iterates, m), default=None
        The path of the run: each `Progress.point` that a `callback` received. With a result, the
        path is drawn on to the result's `point`.
    coordinates : pair of int, default=None
        Project on these two coordinates. A query outside the set may then fall within its outline,
        and the hyperplane is left out unless its normal lies in their plane.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Display
        With `ax_`, `figure_`, the projection `basis_`, and in `artists_` those of "hull",
        "iterates", "point", "query" and "hyperplane" that were drawn.
    """
    result = subject if isinstance(subject, MembershipResult) else None
    hull = subject.hull if isinstance(subject, MembershipResult) else subject
    if not isinstance(hull, ConvexSet):
        raise TypeError(
            f"plot_hull takes a ConvexSet or a MembershipResult; got {type(subject).__name__}. "
            "Wrap points in PointHull(points) and matrices in Spectrahull(matrices), and give a "
            "result of separate to plot_separation."
        )
    path = _path(iterates, hull.dim, None if result is None else result.point)
    plane = choose_plane([hull], None if result is None else result.normal, coordinates)
    scene = _Scene(axes(ax), plane)
    scene.hull("hull", hull, BLUE)
    if path is not None:
        scene.points("iterates", path, "iterates", color=GREY, marker=".", linewidth=1)
    if result is not None:
        point, query = result.point, result.query
        scene.points("point", [point], "last iterate", color=INK, marker="o", linestyle="")
        star = {"marker": "*", "markersize": 12, "linestyle": ""}
        scene.points("query", [query], f"query ({result.status})", color=VERMILION, **star)
        if result.normal is not None and result.offset is not None:
            scene.hyperplane("hyperplane", result.normal, result.offset, point, "hyperplane", "--")
    return scene.finish()


def plot_separation(
    result: SeparationResult,
    /,
    *,
    coordinates: tuple[int, int] | None = None,
    ax: Axes | None = None,
) -> Display:
    """Draw two convex sets with the margin between them, or with their common point.

    In more than two dimensions the picture is an orthogonal projection. By default its plane
    contains the result's normal, so that the margin has its true width.

    Parameters
    ----------
    result : SeparationResult
        A result of `separate`.
    coordinates : pair of int, default=None
        Project on these two coordinates. Separated sets may then seem to overlap, and the margin
        is left out unless the normal lies in their plane.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Display
        With `ax_`, `figure_`, the projection `basis_`, and in `artists_` those of "hull_a",
        "hull_b", "points", "support_a", "support_b", "hyperplane" and "margin" that were drawn.
        "hyperplane" lies midway between the two supporting hyperplanes.
    """
    if not isinstance(result, SeparationResult):
        raise TypeError(
            "plot_separation takes the result of separate(hull_a, hull_b); "
            f"got {type(result).__name__}."
        )
    plane = choose_plane(result.hulls, result.normal, coordinates)
    scene = _Scene(axes(ax), plane)
    scene.hull("hull_a", result.hulls[0], BLUE)
    scene.hull("hull_b", result.hulls[1], ORANGE)
    label = "common point" if result.status == "intersecting" else "nearest pair found"
    scene.points("points", result.points, label, color=INK, marker="o", markersize=5, linewidth=1)
    if result.normal is not None and result.offsets is not None:
        scene.margin(result.normal, result.offsets, result.points[0])
    return scene.finish()


def _path(iterates: Any, dim: int, last: Array | None) -> Array | None:
    # A run that ends at its first iterate never calls back.
    if iterates is None or (isinstance(iterates, list | tuple) and not iterates):
        return None
    path = check_rows(iterates, "iterates", "iterate")
    if path.shape[1] != dim:
        raise ValueError(
            f"iterates must have {dim} columns, the hull's dimension; got shape {path.shape}."
        )
    return path if last is None or np.array_equal(path[-1], last) else np.vstack([path, last])


class _Scene:
    """Draws objects of R^m in a plane. Hyperplanes come last, and never widen the view."""

    def __init__(self, ax: Axes, plane: Plane):
        self.ax, self.plane = ax, plane
        self.artists: dict[str, Any] = {}

    def hull(self, name: str, hull: ConvexSet, colour: str) -> None:
        corners = outline(hull, self.plane.basis)
        (self.artists[name],) = self.ax.fill(
            *corners.T, facecolor=(colour, 0.3), edgecolor=colour, linewidth=1.5, label=name
        )
        if len(corners) == 1:
            self.ax.plot(*corners.T, color=colour, marker="o", markersize=10)

    def points(self, name: str, points: Any, label: str, **style: Any) -> None:
        drawn = self.plane.basis @ np.transpose(points)
        (self.artists[name],) = self.ax.plot(*drawn, label=label, zorder=3, **style)

    def hyperplane(
        self, name: str, normal: Array, offset: float, near: Array, label: str, style: Any
    ) -> None:
        from matplotlib.lines import Line2D

        if not self.plane.contains(normal):
            return
        foot = self.plane.basis @ (near + (offset - normal @ near) * normal / (normal @ normal))
        x, y = self.plane.basis @ normal / np.linalg.norm(normal)
        reach = _OVERHANG * np.hypot(*self.ax.dataLim.size) * np.array([-y, x])
        ends = np.array([foot - reach, foot + reach])
        line = Line2D(ends[:, 0], ends[:, 1], color=INK, linestyle=style, linewidth=1, label=label)
        self.artists[name] = self.ax.add_artist(line)

    def margin(self, normal: Array, offsets: tuple[float, float], near: Array) -> None:
        from matplotlib.patches import Polygon

        if not self.plane.contains(normal):
            return
        self.hyperplane("support_a", normal, offsets[0], near, "_support_a", ":")
        self.hyperplane("support_b", normal, offsets[1], near, "_support_b", ":")
        self.hyperplane("hyperplane", normal, sum(offsets) / 2, near, "separator", "--")
        a, b = (self.artists[name].get_xydata() for name in ("support_a", "support_b"))
        label = f"margin, {offsets[0] - offsets[1]:.3g} wide"
        band = Polygon(np.vstack([a, b[::-1]]), facecolor=(GREY, 0.12), zorder=0, label=label)
        self.artists["margin"] = self.ax.add_artist(band)

    def finish(self) -> Display:
        self.ax.set(xlabel=self.plane.labels[0], ylabel=self.plane.labels[1])
        # Right angles and distances are the content of a proof.
        self.ax.set_aspect("equal", adjustable="datalim")
        self.ax.margins(0.1)
        if len(self.artists) > 1:
            self.ax.legend(fontsize="small")
        return Display(self.ax, self.artists, self.plane.basis)
