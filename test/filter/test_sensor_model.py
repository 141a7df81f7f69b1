"""Unmapped is not contradicted, a surface counts once, and twins share their confidence."""

from dataclasses import replace

import numpy as np
import pytest
from changed_site import with_boxes
from scipy.special import logit

from gogma_ros import Map, localize
from gogma_ros.demo.recording import write_grid
from gogma_ros.filter.decision import confidence
from gogma_ros.filter.evidence import weigh
from gogma_ros.filter.hint import CLICK_SIGMAS, Hint
from gogma_ros.filter.hypothesis import Hypothesis
from gogma_ros.filter.motion_model import Gaussian, Odometer
from gogma_ros.filter.range_image import RangeImage
from gogma_ros.filter.sensor_model import Cells, View, observe
from gogma_ros.geometry import apply, invert, rigid
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.localizer import misfits
from gogma_ros.maps.site_map import site_of

SURE = 0.9


def observed(site_map, scan, pose):
    site = site_of(site_map)
    return observe(View.of(scan, site, Cpu(1)), invert(site.T_map_model) @ pose)


def weighed(*arguments):
    return weigh(Cells([observed(*arguments)]))


def log_likelihood(*observations):
    return Cells(observations).counts.log_likelihood


def screen(x, half=0.6):
    y, z = np.meshgrid(*[np.arange(-half, half, 0.03)] * 2)
    return np.column_stack([np.full(y.size, x), y.ravel(), z.ravel()])


@pytest.fixture(scope="module")
def view(building):
    return building.scan(building.route[10]), building.route[10]


def test_the_true_pose_is_believed_and_one_aside_is_not(building_map, view):
    scan, truth = view
    right, aside = (weighed(building_map, scan, rigid(None, [step, step, 0]) @ truth) for step in (0, 0.7))
    assert confidence(right) > 0.97 and confidence(aside) < 0.1
    assert observed(building_map, scan, truth).unmapped + right.contradicted < 0.05
    assert aside.contradicted > 0.05


def test_what_the_map_lacks_is_unmapped_and_no_reason_to_doubt(building, view):
    scan, truth = view
    cloud = building.surface_points(0.15)
    walls = Map.build(cloud[(cloud[:, 2] > 0.4) & (cloud[:, 2] < 1.6)])
    evidence = weighed(walls, scan, truth)
    assert observed(walls, scan, truth).unmapped > 0.3 and evidence.contradicted < 0.03
    assert confidence(evidence) >= SURE
    unmapped, _ = misfits(walls, scan, truth)
    assert np.mean(np.abs(apply(truth, unmapped)[:, 2] - 1) > 0.6) > 0.95


def test_twins_halve_the_confidence_however_well_they_fit(building_map, view):
    evidence = weighed(building_map, *view)
    perfect = replace(evidence, breadth=100.0)
    assert confidence(perfect, [0.0]) <= 0.5 < SURE < confidence(perfect)


def test_rays_pass_through_what_lies_before_a_return_and_nothing_else():
    places = np.array([[2, 0, 0], [3.9, 0, 0], [6, 0, 0], [-2, 0, 0]], float)
    assert RangeImage(screen(4), 0.3).passes_through(places).tolist() == [True, False, False, False]


def test_points_behind_one_another_were_not_seen_from_the_origin(view):
    assert RangeImage(view[0], 0.3).is_credible
    assert not RangeImage(view[0] + [40, 10, 0], 0.3).is_credible
    assert RangeImage(view[0] + [40, 10, 0], 0.3, origin=[40, 10, 0]).is_credible


def test_a_scan_without_its_origin_contradicts_nothing(building_map, view):
    scan, truth = view
    shift = rigid(None, [40, 10, 0])
    evidence = weighed(building_map, apply(shift, scan), truth @ invert(shift))
    assert evidence.contradicted == 0
    assert confidence(evidence) >= SURE


def test_a_second_look_at_the_same_surfaces_adds_little_and_a_new_room_much(building, building_map):
    first, again, other = (
        observed(building_map, building.scan(building.route[step], seed=seed), building.route[step])
        for step, seed in ((0, 0), (0, 1), (60, 0))
    )
    alone = log_likelihood(first)
    assert log_likelihood(first, again) < 1.25 * alone and log_likelihood(first, other) > 1.7 * alone


def test_a_blocked_view_says_nothing_against_a_pose_and_one_through_walls_does(building_map, view):
    scan, truth = view
    blocked, through = (log_likelihood(observed(building_map, scale * scan, truth)) for scale in (0.15, 3))
    assert blocked > -1 and through < -5


def test_a_wall_that_has_gone_is_reported_and_drawn(building, tmp_path):
    write_grid(tmp_path / "old.yaml", with_boxes(building, ((12, 8.5, 1.5), (0.2, 3, 3))))
    old, scan = Map.load(tmp_path / "old.yaml"), building.scan(building.route[24], beams=1)
    result = localize(old, scan, backend="cpu")
    assert result.status == "localized" and result.contradicted > 0.1 > result.unmapped
    drawn = apply(result.pose, misfits(old, scan, result.pose)[1])
    assert np.sum(np.abs(drawn[:, 0] - 12) < 0.2) > 20


@pytest.mark.parametrize("resolution", [0.22, 0.31])
def test_identical_rooms_tie_though_one_has_a_wall_that_was_mapped_from_both_sides(twins, resolution):
    site = site_of(Map.build(twins.surface_points(0.1), resolution=resolution))
    scan, truth = View.of(twins.scan(twins.route[0]), site, Cpu(1)), invert(site.T_map_model) @ twins.route[0]
    here, there = (Hypothesis.at(scan, rigid(None, [x, 0, 0]) @ truth) for x in (0, 10))
    assert abs(here.log_weight - there.log_weight) < 1


def test_mapped_walls_that_go_show_a_move_and_a_crowd_that_goes_does_not(building, building_map, view):
    scan, truth = view

    def has_moved(before, after):
        later = View.of(after, site_of(building_map), Cpu(1))
        return observed(building_map, before, truth).is_seen_through_by(later, np.eye(4))

    assert not has_moved(np.where(scan[:, :1] > 0, 0.4 * scan, scan), scan)
    assert has_moved(scan, building.scan(rigid(None, [0.6, 0.6, 0]) @ truth))


def test_a_hint_favours_the_nearer_pose_and_breaks_ties_only_within_its_reach():
    hint = Hint(Gaussian(np.eye(4), np.diag(CLICK_SIGMAS**2)), Odometer())
    at, near, far, outside = (hint.log_odds(rigid(None, [x, 0, 0])) for x in (0, 1, 2.9, 3.1))
    assert at > near > far > logit(SURE) and outside == 0
    assert hint.log_odds(rigid(None, [0, 0, 3])) == 0
