"""Tracking where the map and the scans differ: what is unmapped is forgiven, and a wrong place is not."""

from dataclasses import replace

import numpy as np
from robot_driver import T_BASE_LIDAR, Driver, Site, pose

from gogma_ros.maps.site_map import Map
from gogma_ros.robot.candidates import Hint
from gogma_ros.robot.fit import track
from gogma_ros.robot.tracking import holds_up, is_beaten


def test_a_drive_in_a_map_that_lacks_a_quarter_keeps_its_poses_and_shows_a_kidnap(house, caplog):
    cloud = house.building.surface_points(0.1)
    x, y = ((cloud[:, :2] - cloud[:, :2].min(axis=0)) // 2).astype(int).T
    is_kept = np.random.default_rng(0).random((x.max() + 1, y.max() + 1))[x, y] > 0.25
    driver = Driver(Site(house.building, Map.build(cloud[is_kept])))
    assert len(driver.drive(house.route[:30:3])) == 10
    assert max(each.track.fit.evidence.unmapped for each in driver.estimates) > 0.2
    assert not driver.drive(house.route[58:60], carried=True)
    driver.ask(Hint(*house.route[60][:2, 3], radius=1))  # which only makes the search quicker
    assert len(driver.drive(house.route[60:63])) == 3 and "lost: several scans" in caplog.text
    driver.assert_all_right()


def test_a_look_alike_place_that_would_convince_alone_neither_holds_up_nor_stays_a_rival(twins):
    before, here = (twins.route[index] @ T_BASE_LIDAR for index in (23, 24))
    (earlier,) = track(twins.map, twins.scan(before), [before])
    right, wrong = track(twins.map, twins.scan(here), [here, pose(10) @ here])
    assert wrong.accepted and wrong.confidence > 0.5
    assert holds_up(right, [earlier.evidence]) and not holds_up(wrong, [earlier.evidence])
    assert is_beaten(wrong, [right, wrong]) and not is_beaten(right, [right, wrong])


def test_lost_support_is_forgiven_only_while_the_merit_lasts(house):
    here = house.route[0] @ T_BASE_LIDAR
    (fit,) = track(house.map, house.scan(here), [here])
    earlier = replace(fit.evidence, support=0.75)
    in_a_gap = replace(earlier, support=0.6)
    assert holds_up(replace(fit, evidence=in_a_gap), [earlier])
    assert not holds_up(replace(fit, evidence=replace(in_a_gap, conflict=earlier.conflict + 3)), [earlier])
    assert not holds_up(replace(fit, evidence=in_a_gap, constrained=False), [earlier])
