import threading
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from paper_shapes import creature, directions, random_pose
from scipy.spatial.transform import Rotation

from gogma_ros import InputError, Mixture, read_cloud, register
from gogma_ros.geometry import apply, invert, rigid, separation
from gogma_ros.mixtures.builders import em, kde
from gogma_ros.registration import prepared_target, searches
from gogma_ros.registration.options import Options
from gogma_ros.registration.register import Registrar
from gogma_ros.search import deadline

TARGET, TRUTH = creature(), random_pose(1)
SOURCE = apply(invert(TRUTH), creature(4000, seed=1))
PART = SOURCE[apply(TRUTH, SOURCE)[:, 0] > -0.2]
QUICK = {"batch_init": False, "time_limit": 30}


@pytest.fixture(autouse=True)
def algorithm_1_stops_at_once(monkeypatch):
    """It has its own tests. Here the look for twins that follows it finds the pose."""
    monkeypatch.setattr(searches, "_RESERVED_SHARE", 1)
    monkeypatch.setattr(searches, "_MOST_RESERVED", np.inf)


def assert_right(result, truth=TRUTH, distance=0.02, degrees=1.0):
    assert result.status == "localized", result.message
    found, angle = separation(result.pose, truth)
    assert found < distance and np.degrees(angle) < degrees


def assert_finite(result):
    numbers = [result.score, result.gap, *(rival.pose for rival in result.rivals)]
    numbers += [] if result.pose is None else [result.pose, result.covariance]
    assert all(np.isfinite(each).all() for each in numbers)


@pytest.fixture(scope="module")
def by_default():
    return register(TARGET, SOURCE, time_limit=60)


def test_defaults_find_the_pose_with_a_certificate(by_default):
    assert_right(by_default)
    assert by_default.certified and by_default.score > 0.75


@pytest.mark.parametrize("scale", [2.0**-20, 1000.0])
def test_the_answer_is_in_the_clouds_own_units(by_default, scale):
    far = scale * np.array([4e5, -5e6, 100])

    result = register(scale * TARGET + far, scale * SOURCE, time_limit=60)

    in_units = rigid(result.pose[:3, :3], (result.pose[:3, 3] - far) / scale)
    assert result.status == "localized" and max(separation(in_units, by_default.pose)) < 2e-3
    units = np.repeat([scale, 1], 3)
    assert np.diag(result.covariance) / units**2 == pytest.approx(np.diag(by_default.covariance), rel=0.1)


def test_the_covariance_is_of_the_sources_origin(by_default):
    away = np.array([100.0, 0, 0])
    result = register(TARGET, SOURCE + away, time_limit=60)
    lever = np.eye(6)
    lever[:3, 3:] = np.cross(np.eye(3), TRUTH[:3, :3] @ away)
    expected = lever @ by_default.covariance @ lever.T
    assert np.abs(result.covariance - expected).max() < 0.1 * np.abs(expected).max()
    assert np.abs(result.covariance - expected)[:3, 3:].max() < 0.1 * np.abs(expected[:3, 3:]).max()


@pytest.mark.parametrize(
    ("mixture", "bound"),
    [("svgm", "cap"), ("kde", "ball"), ("em", None), ("surface", "cap")],
)
def test_each_mixture_and_bound_finds_the_pose(mixture, bound):
    assert_right(register(TARGET, SOURCE, mixture=mixture, bound=bound, components=30, **QUICK))


def test_the_field_bound_serves_any_mixture_with_one_variance():
    assert_right(register(TARGET, SOURCE, mixture="svgm", bound="field", epsilon=1, **QUICK))


def test_support_vectors_place_a_part_well_without_refinement():
    result = register(TARGET, PART, mixture="svgm", refine=False, **QUICK)
    distance, angle = separation(result.pose, TRUTH)
    assert distance < 0.07 and np.degrees(angle) < 4


def test_an_unrefined_pose_is_the_searchs_own_and_is_not_accepted_when_rough():
    rough, refined = (
        register(TARGET, PART, mixture="svgm", components=12, refine=each, **QUICK) for each in (False, True)
    )
    assert_right(refined)
    assert rough.status == "not_found" and "unrefined" in rough.message
    assert rough.score < refined.score - 0.2


@pytest.mark.parametrize("build", [kde, em])
def test_two_mixtures_made_elsewhere_are_aligned(build):
    mixture = build(TARGET, 60)
    copy = Mixture(apply(invert(TRUTH), mixture.means), mixture.variances, mixture.weights)
    assert_right(register(mixture, copy, **QUICK), degrees=0.5)


def test_a_mixture_and_a_cloud_are_aligned_either_way_round():
    assert_right(register(Mixture(TARGET[:1000], 0.06**2), SOURCE, **QUICK), distance=0.05, degrees=3)
    assert_right(register(TARGET, Mixture(SOURCE[:60], 0.04**2), epsilon=1, **QUICK))


def test_a_symmetric_object_is_ambiguous_without_batch_initialisation_too():
    twins = np.concatenate([TARGET[:3000] + np.array([1, 0, 0]), TARGET[:3000] * [-1, -1, 1] - [1, 0, 0]])
    result = register(twins, apply(TRUTH, twins), bound="cap", **QUICK)
    assert result.status == "ambiguous" and len(result.rivals) == 1


def test_another_object_is_not_accepted():
    ball = 0.6 * directions(3000, np.random.default_rng(0))
    assert register(TARGET, ball, mixture="svgm", bound="cap", **QUICK).status != "localized"


@pytest.mark.parametrize("bound", ["field", "cap"])
def test_a_cancelled_search_is_not_accepted(bound):
    cancel = threading.Event()
    cancel.set()
    result = register(TARGET, SOURCE, bound=bound, cancel=cancel)
    assert result.status == "not_found" and not result.certified
    assert_finite(result)


def test_the_target_is_prepared_once_for_many_sources(monkeypatch):
    registrar = Registrar(TARGET, Options(time_limit=0.001))
    monkeypatch.setattr(prepared_target, "Model", None)
    for seed in (2, 3):
        assert registrar.register(creature(2000, seed))[0].status == "not_found"


@pytest.fixture
def finer_builds(monkeypatch):
    """A registrar, a small source, and what happens half way through each finer model that it builds."""
    points = creature(40_000)
    registrar, half_way = Registrar(points, Options(time_limit=1e-3)), Mock()

    def build(_points, _sigma, _cpu, progress):
        half_way()
        progress(0.5)
        return registrar._target._coarsest

    monkeypatch.setattr(prepared_target.Model, "from_points", build)
    return registrar, points[points[:, 0] > 0.75], half_way


def test_a_finer_model_is_built_once_and_off_the_clock(finer_builds, monkeypatch):
    registrar, small, half_way = finer_builds
    monkeypatch.setattr(deadline, "time", SimpleNamespace(perf_counter=lambda: 1000 * half_way.call_count))
    monkeypatch.setattr(searches.Search, "run", lambda *_, **__: None)
    assert [registrar.register(small)[0].seconds for _ in range(2)] == [0, 0]
    assert half_way.call_count == 1


def test_the_build_of_a_finer_model_can_be_cancelled(finer_builds):
    registrar, small, half_way = finer_builds
    cancel = threading.Event()
    half_way.side_effect = cancel.set
    assert registrar.register(small, cancel)[0].status == "not_found"
    registrar.register(small)
    assert half_way.call_count == 2  # the first was abandoned


def degenerate(name):
    rng = np.random.default_rng(0)
    return {
        "flat": rng.uniform(-1, 1, (1500, 3)) * [1, 0.6, 0],
        "collinear": rng.uniform(-1, 1, (1500, 1)) * [1, 2, 3],
        "ten points": rng.uniform(-1, 1, (10, 3)),
        "two places": np.repeat([[0.0, 0, 0], [1, 0, 0]], 1000, axis=0),
    }[name]


@pytest.mark.parametrize("name", ["flat", "collinear", "ten points", "two places"])
@pytest.mark.parametrize(
    ("mixture", "bound"), [("surface", None), ("svgm", "cap"), ("kde", "field"), ("em", "ball")]
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_degenerate_clouds_get_a_result_or_a_clear_error(name, mixture, bound):
    points = degenerate(name)
    try:
        result = register(points, apply(TRUTH, points), mixture=mixture, bound=bound, time_limit=0.6)
    except InputError as error:
        assert "too small" in str(error) and name in ("ten points", "two places")
    else:
        assert_finite(result)
        if result.status == "localized":  # a random pattern fixes even a flat cloud on its exact copy
            assert name in ("flat", "ten points")
            assert np.abs(apply(result.pose @ TRUTH, points) - points).max() < 0.1


@pytest.mark.parametrize("bound", ["field", "cap"])
def test_lone_components_get_a_result(bound):
    result = register(Mixture([[1, 2, 3]], 0.01), Mixture([[0, 0, 0]], 0.01), bound=bound, time_limit=0.3)
    assert_finite(result)
    assert result.status != "localized"


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (np.zeros((0, 3)), {}, "empty"),
        (np.eye(3), {}, "has 3 points"),
        (np.ones((50, 3)), {}, "all in one place"),
        (np.ones((50, 2)), {}, "shape"),
        (1000 * SOURCE, {}, "check units"),
        (SOURCE / 1000, {}, "too small"),
        (1e200 * SOURCE, {}, "coordinates beyond"),
        (Mixture(SOURCE, 0.01), {}, "give it as a cloud"),
        (SOURCE, {"mixture": "em", "bound": "field"}, "share a variance"),
        (Mixture(SOURCE[:2], [1e-3, 2e-3]), {"bound": "field"}, "share a variance"),
        (SOURCE, {"mixture": "gmm"}, "mixture must be"),
        (SOURCE, {"bound": "box"}, "bound must be"),
        (SOURCE, {"components": 2.5}, "components must be"),
        (SOURCE, {"components": 5000}, "components must be"),
        (SOURCE, {"epsilon": 0}, "epsilon must be"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_its_cause(source, options, cause):
    with pytest.raises(InputError, match=cause):
        register(TARGET[:300], source, **options)


@pytest.mark.parametrize(
    "options", [{}, {"mixture": "svgm", "bound": "cap", **QUICK}], ids=["default", "paper"]
)
def test_a_real_dragon_scan_is_aligned_to_its_model(shared_data, options):
    # From this rotation, the paper's mixtures leave this scan nearer the model's far face than its own.
    rotation = Rotation.from_rotvec([1.926875, 1.926875, -0.516304]).as_matrix()
    name, *numbers = (shared_data / "dragon/poses.txt").read_text().splitlines()[4].split()
    T_model_scan = np.vstack([np.array(numbers, float).reshape(3, 4), [0, 0, 0, 1]])
    scan = apply(T_model_scan, read_cloud(shared_data / "dragon" / name))
    truth = rigid(rotation, scan.mean(axis=0))

    result = register(read_cloud(shared_data / "dragon/map.ply"), apply(invert(truth), scan), **options)

    assert_right(result, truth, distance=0.001, degrees=0.5)


def test_rays_tell_two_real_scans_of_a_room_from_the_rooms_half_turns(shared_data):
    name, *numbers = (shared_data / "office/poses.txt").read_text().splitlines()[2].split()
    truth = np.vstack([np.array(numbers, float).reshape(3, 4), [0, 0, 0, 1]])

    result = register(*(read_cloud(shared_data / "office" / each) for each in ("scans/s0.pcd", name)))

    assert_right(result, truth, distance=0.05)
