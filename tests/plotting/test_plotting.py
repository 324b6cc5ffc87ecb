"""The pictures show the true geometry."""

import subprocess
import sys
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.pipeline import make_pipeline

from shmlearn import (
    PointHull,
    Spectrahull,
    SpectraHullSeparator,
    SpectraHullSeparatorCV,
    datasets,
    membership,
    project,
    sdp,
    separate,
)
from shmlearn.plotting import (
    plot_convergence,
    plot_filters,
    plot_hull,
    plot_path,
    plot_separation,
    plot_spectrum,
)

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
SQUARE = PointHull([[0, 0], [1, 0], [1, 1], [0, 1]])

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


class Ball:
    def __init__(self, centre, radius):
        self.centre, self.radius, self.dim = np.array(centre, dtype=float), radius, len(centre)

    def extreme_point(self, direction):
        return self.centre - self.radius * direction / np.linalg.norm(direction)


@pytest.fixture(scope="module")
def separator():
    X, y = datasets.make_covariances(90, 5, n_classes=3)
    return SpectraHullSeparator().fit(X, np.array(["feet", "left", "right"])[y])


def corners(display, name="hull"):
    return np.unique(display.artists_[name].get_xy(), axis=0)


def drawn(display, name):
    return display.artists_[name].get_xydata()


def area(patch):
    x, y = patch.get_xy().T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


@pytest.mark.parametrize("scale", [1e-25, 1.0, 1e25])
@pytest.mark.parametrize("coordinates", [None, (2, 0)])
def test_the_pauli_matrices_outline_the_unit_circle(coordinates, scale):
    display = plot_hull(Spectrahull(scale * PAULI), coordinates=coordinates)
    assert_allclose(np.hypot(*corners(display).T), scale)
    assert area(display.artists_["hull"]) / scale**2 == pytest.approx(np.pi, rel=1e-3)
    assert display.ax_.get_aspect() == 1


@pytest.mark.parametrize("units", [1.0, 1e8])
def test_a_point_hull_is_outlined_by_the_vertices_of_its_projection(units):
    points = np.random.default_rng(0).standard_normal((60, 4)) * [1, units, 1, 1]
    shadow = points[:, [3, 1]]
    expected = shadow[ConvexHull(shadow / [1, units]).vertices]
    display = plot_hull(PointHull(points), coordinates=(3, 1))
    assert_allclose(corners(display), np.unique(expected, axis=0))


@pytest.mark.parametrize(
    ("hull", "expected"),
    [
        (PointHull([[2, 3]]), [[2, 3]]),
        (PointHull([[0, 0], [2, 2], [1, 1]]), [[0, 0], [2, 2]]),
        (Spectrahull([[[2, 1], [1, 2]]]), [[1, 0], [3, 0]]),
        (Ball([5], 2), [[3, 0], [7, 0]]),
    ],
)
def test_flat_sets_are_drawn_as_segments_and_points(hull, expected):
    assert_allclose(corners(plot_hull(hull)), expected)


def test_the_default_plane_holds_a_flat_set_at_its_true_size():
    frame = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 2)))[0].T
    display = plot_hull(PointHull(np.array([[0, 0], [3, 0], [0, 4]]) @ frame + 7))
    assert area(display.artists_["hull"]) == pytest.approx(6)


@pytest.mark.parametrize("m", [1, 2, 6])
def test_the_line_drawn_is_the_hyperplane(m):
    result = project(Spectrahull(datasets.make_spectrahull(m, 4)[0]), np.full(m, 5.0))
    display = plot_hull(result)
    basis = display.basis_
    assert_allclose(drawn(display, "hyperplane") @ basis @ result.normal, result.offset)
    assert (corners(display) @ basis @ result.normal >= result.offset).all()
    length = np.linalg.norm(drawn(display, "query") - drawn(display, "point"))
    assert length == pytest.approx(result.distance_bounds[1], rel=1e-5)


def test_a_hyperplane_is_drawn_only_edge_on():
    ball = Ball([0, 0, 0], 1)
    assert "hyperplane" not in plot_hull(project(ball, [2, 2, 2]), coordinates=(0, 1)).artists_
    level = project(PointHull([[0, 0, 0]]), [3, 4, 0])
    assert_allclose(
        drawn(plot_hull(level, coordinates=(0, 1)), "hyperplane") @ [3, 4], 0, atol=1e-9
    )


def test_the_hyperplane_crosses_the_view_without_widening_it():
    display = plot_hull(project(SQUARE, [2, 0.5]))
    display.figure_.draw_without_rendering()
    (bottom, top), ends = display.ax_.get_ylim(), drawn(display, "hyperplane")[:, 1]
    assert ends.min() < -2 < bottom < 0 < 1 < top < 3 < ends.max()


def test_the_path_runs_through_the_iterates_to_the_last():
    path = []
    result = membership(
        SQUARE, [0.6, 0.3], solver="triangle", callback=lambda step: path.append(step.point)
    )
    display = plot_hull(result, iterates=path)
    assert_array_equal(drawn(display, "iterates")[: len(path)], path)
    assert_array_equal(drawn(display, "iterates")[-1], result.point)
    assert set(display.artists_) == {"hull", "iterates", "point", "query"}
    assert "iterates" not in plot_hull(result, iterates=[]).artists_


@pytest.mark.parametrize("centre", [[3, 4], [0, 3, 0, 4]])
def test_the_margin_between_two_balls_has_its_true_width(centre):
    display = plot_separation(separate(Ball(np.zeros(len(centre)), 1), Ball(centre, 2), tol=1e-10))
    axis = display.basis_ @ centre / 5
    for name, level in [("support_a", 1), ("hyperplane", 2), ("support_b", 3)]:
        assert_allclose(drawn(display, name) @ axis, level, atol=1e-2)
    assert_allclose(np.sort(corners(display, "margin") @ axis), [1, 1, 3, 3], atol=1e-2)
    assert_allclose(np.hypot(*(corners(display, "hull_b") - 5 * axis).T), 2)


def test_two_single_points_in_space_keep_their_distance():
    display = plot_separation(separate(PointHull([[0, 0, 0]]), PointHull([[1, 2, 2]])))
    assert_allclose(display.basis_ @ display.basis_.T, np.eye(2), atol=1e-12)
    assert np.linalg.norm(np.diff(drawn(display, "points"), axis=0)) == pytest.approx(3)


def test_sets_that_meet_have_a_common_point_and_no_margin():
    display = plot_separation(separate(SQUARE, Ball([1, 1], 0.5)))
    assert set(display.artists_) == {"hull_a", "hull_b", "points"}
    assert_allclose(*drawn(display, "points"), atol=1e-5)


def test_an_undecided_result_is_labelled_so():
    with pytest.warns(ConvergenceWarning):
        result = membership(SQUARE, [0.6, 0.3], max_iter=0)
    assert plot_hull(result).artists_["query"].get_label() == "query (undecided)"


def test_distance_bounds_enclose_the_true_distance():
    result = project(Ball([0, 0], 1), [3, -4], solver="triangle")
    display = plot_convergence(result)
    lower, upper, gap = (drawn(display, name)[:, 1] for name in ("lower", "upper", "gap"))
    assert_array_equal(upper, result.history[:, 1])
    assert np.nanmax(lower) <= 4 <= upper.min() + 1e-12
    assert gap[-2] == upper[-2] - lower[-2]
    assert display.ax_.get_yscale() == "log"


@pytest.mark.parametrize("hull", [SQUARE, PointHull([[0.6, 0.3]])])
def test_a_query_inside_has_no_gap_to_draw(hull):
    display = plot_convergence(membership(hull, [0.6, 0.3]))
    assert "upper" in display.artists_
    assert "gap" not in display.artists_


def test_an_empty_history_is_refused():
    result = replace(project(SQUARE, [2, 2]), history=np.empty((0, 2)))
    with pytest.raises(ValueError, match="history is empty"):
        plot_convergence(result)


def test_a_program_is_drawn_without_its_infinite_bounds():
    cut = sdp.max_cut(np.ones((5, 5)))
    least = sdp.solve(sdp.SDP(np.diag([-2.0, 1.0]), [np.eye(2)], [1.0], sense="min"))
    for result, optimum in [(cut, 25 / 4), (least, -2)]:
        display = plot_convergence(result)
        for name in ("objective", "bound"):
            assert not np.isinf(drawn(display, name)).any()
            assert drawn(display, name)[-1, 1] == pytest.approx(optimum, rel=1e-3)
        assert display.ax_.get_yscale() == "linear"


def test_the_bars_are_the_eigenvalues_of_the_chosen_pair(separator):
    bars = plot_spectrum(separator, pair=1).artists_
    heights = [bar.get_height() for side in bars.values() for bar in side]
    assert_allclose(sorted(heights), np.linalg.eigvalsh(separator.coef_[1]))
    assert bars["positive"].get_label() == "toward class right"
    assert bars["negative"].get_label() == "toward class feet"


def test_the_rows_are_the_filters_up_to_scale(separator):
    display = plot_filters(separator, pair=2, n_filters=3, channel_names=list("abcde"))
    rows, filters = display.artists_["image"].get_array(), separator.filters_[2, :3]
    assert_allclose(rows * filters[range(3), rows.argmax(axis=1), None], filters)
    assert_allclose(np.abs(rows).max(axis=1), 1)
    assert [label.get_text() for label in display.ax_.get_xticklabels()] == list("abcde")


@pytest.mark.parametrize("source", [np.array([0.0, 1.0, -0.5]), np.array([0.0, 1j, 0.5])])
def test_the_first_filter_finds_the_source_that_tells_the_classes_apart(source):
    X = np.array([np.eye(3), np.eye(3) + np.outer(source, source.conj())])
    display = plot_filters(SpectraHullSeparator(geometry="euclidean").fit(X, ["quiet", "with"]))
    rows = display.artists_["image"].get_array()
    assert_allclose(rows[0], np.abs(source) if np.iscomplexobj(source) else source, atol=1e-6)
    assert display.ax_.get_yticklabels()[0].get_text() == "0: class with"


def test_filters_and_spectrum_name_the_band_that_tells_the_classes_apart():
    X = np.tile(np.eye(3), (2, 2, 1, 1))
    X[1, 1, 2, 2] = 5
    model = SpectraHullSeparatorCV(geometry="euclidean").fit(X, ["quiet", "loud"])
    display = plot_filters(model, n_filters=2)
    assert_allclose(display.artists_["image"].get_array()[0], [0, 0, 1], atol=1e-9)
    assert display.ax_.get_yticklabels()[0].get_text() == "band 1, 0: class loud"
    display = plot_spectrum(model)
    bar = min(display.artists_["negative"], key=lambda bar: bar.get_height())
    assert np.abs(display.ax_.get_xticks() - bar.get_x()).argmin() == 1


@pytest.mark.parametrize("cv", [None, 3])
def test_the_path_has_a_line_for_each_floor_and_marks_the_best(cv):
    model = SpectraHullSeparatorCV((10, 0.1, 1), floors=(0.3, 3), cv=cv)
    artists = plot_path(model.fit(*datasets.make_covariances(60, 4))).artists_
    scores = model.cv_results_["mean_test_score"].reshape(3, 2)[[1, 2, 0]]
    for line, expected in zip(artists["paths"], scores.T, strict=True):
        assert_allclose(line.get_data(), [[0.1, 1, 10], expected])
    assert_allclose(artists["chosen"].get_xydata(), [[model.best_params_["C"], scores.max()]])
    assert ("spreads" in artists) == (cv is not None)


def test_the_path_needs_a_fitted_self_tuning_separator(separator):
    with pytest.raises(TypeError, match="fitted SpectraHullSeparatorCV"):
        plot_path(separator)
    with pytest.raises(NotFittedError):
        plot_path(SpectraHullSeparatorCV())


def test_each_function_draws_on_the_axes_it_is_given(separator):
    apart = separate(SQUARE, Ball([4, 4], 1))
    functions = plot_hull, plot_separation, plot_convergence, plot_spectrum, plot_filters
    figure, axes = plt.subplots(1, 5)
    for plot, subject, ax in zip(
        functions, [SQUARE, apart, apart, separator, separator], axes, strict=True
    ):
        display = plot(subject, ax=ax)
        assert (display.ax_, display.figure_) == (ax, figure)
        assert ax.has_data()
    assert plt.get_fignums() == [figure.number]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda _: plot_hull(np.eye(2)), TypeError, "PointHull"),
        (lambda _: plot_hull(SQUARE, coordinates=(0, 2)), ValueError, "from 0 to 1"),
        (lambda _: plot_hull(SQUARE, coordinates=(1, 1)), ValueError, "two different"),
        (lambda _: plot_hull(SQUARE, coordinates=1), ValueError, "two different"),
        (lambda _: plot_hull(SQUARE, iterates=[[1, 2, 3]]), ValueError, "2 columns"),
        (lambda _: plot_hull(SQUARE, ax=np.empty(2, object)), TypeError, "one Matplotlib Axes"),
        (lambda _: plot_separation(SQUARE), TypeError, "result of separate"),
        (lambda fitted: plot_convergence(fitted), TypeError, "with a history"),
        (lambda _: plot_spectrum(SpectraHullSeparator()), NotFittedError, "not fitted"),
        (lambda fitted: plot_spectrum(make_pipeline(fitted)), TypeError, r"pipeline\[-1\]"),
        (lambda fitted: plot_spectrum(fitted, pair=3), ValueError, "from 0 to 2"),
        (lambda fitted: plot_filters(fitted, n_filters=0), ValueError, "n_filters"),
        (lambda fitted: plot_filters(fitted, channel_names=["a"]), ValueError, "all 5 channels"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_figure(separator, call, error, message):
    with pytest.raises(error, match=message):
        call(separator)
    assert not plt.get_fignums()


def test_importing_the_package_does_not_import_matplotlib():
    code = "import sys, shmlearn.plotting; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_a_missing_matplotlib_names_the_extra(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "matplotlib.pyplot", None)
        with pytest.raises(ImportError, match=r"shmlearn\[plot\]"):
            plot_hull(SQUARE)
