"""Unmapped is not contradicted, and twins share their confidence."""

from dataclasses import replace

import numpy as np
import pytest

from gogma_ros import Map
from gogma_ros.geometry import apply, invert, rigid
from gogma_ros.kernels.cpu import Cpu
from gogma_ros.maps.site_map import site_of
from gogma_ros.verdict.confidence import SURE, confidence
from gogma_ros.verdict.evidence import Evidence, Witness
from gogma_ros.verdict.scan_points import dense_scan, misfits
from gogma_ros.verdict.sight import Sight


def weighed(site_map, scan, pose):
    site = site_of(site_map)
    return Witness(dense_scan(scan, site, Cpu(1))).weigh(invert(site.T_map_model) @ pose)


def screen(x, half=0.6):
    y, z = np.meshgrid(*[np.arange(-half, half, 0.03)] * 2)
    return np.column_stack([np.full(y.size, x), y.ravel(), z.ravel()])


@pytest.fixture(scope="module")
def view(building):
    return building.scan(building.route[10]), building.route[10]


def test_the_true_pose_is_believed_and_one_aside_is_not(building_map, view):
    scan, truth = view
    right, aside = (weighed(building_map, scan, rigid(None, [step, step, 0]) @ truth) for step in (0, 0.7))
    assert confidence(right, [aside]) > 0.97 and confidence(aside) < 0.1
    assert right.unmapped + right.contradicted < 0.05
    assert aside.contradicted > 0.05 and aside.conflict > right.conflict + 2


def test_what_the_map_lacks_is_unmapped_and_no_reason_to_doubt(building, view):
    scan, truth = view
    cloud = building.surface_points(0.15)
    walls = Map.build(cloud[(cloud[:, 2] > 0.4) & (cloud[:, 2] < 1.6)])
    evidence = weighed(walls, scan, truth)
    assert evidence.unmapped > 0.3 and evidence.contradicted < 0.03
    assert confidence(evidence) >= SURE
    unmapped, _ = misfits(site_of(walls), scan, truth)
    assert np.mean(np.abs(apply(truth, unmapped)[:, 2] - 1) > 0.6) > 0.95


def test_twins_halve_the_confidence_however_well_they_fit(building_map, view):
    evidence = weighed(building_map, *view)
    perfect = replace(evidence, breadth=100.0)
    assert confidence(perfect, [perfect]) == pytest.approx(0.49, abs=0.01)


def test_rays_pass_through_what_lies_before_a_return_and_nothing_else():
    places = np.array([[2, 0, 0], [3.9, 0, 0], [6, 0, 0], [-2, 0, 0]], float)
    assert Sight(screen(4), 0.1).passes_through(places).tolist() == [True, False, False, False]


def test_points_behind_one_another_were_not_seen_from_the_origin(view):
    assert Sight(view[0], 0.1).is_credible
    assert not Sight(view[0] + [40, 10, 0], 0.1).is_credible
    assert Sight(view[0] + [40, 10, 0], 0.1, origin=[40, 10, 0]).is_credible


def test_a_scan_without_its_origin_contradicts_nothing(building_map, view):
    scan, truth = view
    shift = rigid(None, [40, 10, 0])
    evidence = weighed(building_map, apply(shift, scan), truth @ invert(shift))
    assert (evidence.conflict, evidence.contradicted) == (0, 0)
    assert confidence(evidence) >= SURE


def test_a_narrow_look_alike_in_a_car_park_is_not_believed_though_it_has_no_rival():
    bay = Evidence(0.78, 3.97, -2.09, 0.56, 0.78, unmapped=0.22, contradicted=0, suspect=0.22, planar=False)
    assert 0.5 < confidence(bay) < SURE


def test_every_laser_point_behind_a_wall_counts_against_a_pose():
    # A corridor of the ACES building, laid on its twin at the far side.
    twin = Evidence(1.5, 2.5, -0.7, 0.52, 0.9, unmapped=0.14, contradicted=0, suspect=0.11, planar=True)
    beliefs = [confidence(replace(twin, contradicted=points / 160)) for points in range(5)]
    assert all(np.diff(beliefs) < 0) and beliefs[2] < SURE


def test_a_narrow_view_that_sees_through_a_little_of_the_map_is_not_believed():
    # A corner of the office, from outside the map, laid on the opposite corner.
    twin = Evidence(1.78, 4.23, -2.18, 0.69, 0.86, 0.17, contradicted=0.016, suspect=0.19, planar=False)
    next_best = replace(twin, contrast=-2.5)
    assert confidence(twin, [next_best]) < SURE <= confidence(replace(twin, contradicted=0), [next_best])
