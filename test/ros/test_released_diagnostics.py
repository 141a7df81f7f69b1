"""The one part of `test/release` that takes a running node."""

from pathlib import Path

import yaml


def test_a_tracking_node_reports_every_released_key(start, building, room_file):
    releases = [yaml.safe_load(path.read_text()) for path in Path(__file__).parents[1].glob("release/*.yaml")]
    keys = {key for release in releases for key in release.get("diagnostics_keys", ())}
    assert "proven_within" in keys
    peer = start(map=room_file)
    peer.connect()
    peer.get_fix(building, building.route[5])
    peer.wait(lambda: peer.diagnostics and {"tracking_seconds", "gap"} <= peer.values.keys())
    assert keys <= peer.values.keys()
