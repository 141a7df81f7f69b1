import json

import numpy as np
from cloud_files import table

from gogma_ros.cli.main import main
from gogma_ros.geometry import apply, rigid
from gogma_ros.io.clouds import read_cloud


def test_a_utm_map_saved_with_decimal_commas_localizes_to_5_cm(shared_data, tmp_path, capsys):
    office = shared_data / "office"
    T_utm_office = rigid(translation=[388096, 3948996, 412])
    (query, T_utm_query), *others = [
        (office / name, T_utm_office @ np.array([*row, 0, 0, 0, 1], float).reshape(4, 4))
        for name, *row in map(str.split, (office / "poses.txt").read_text().splitlines())
    ]
    points = np.vstack([apply(T_utm_scan, read_cloud(scan)) for scan, T_utm_scan in others])[::8]
    (tmp_path / "map.csv").write_text(
        "X;Y;Z\n" + table("{x:.3f};{y:.3f};{z:.3f}\n", points).replace(".", ",")
    )

    assert main(["localize", str(tmp_path / "map.csv"), str(query), "--json"]) == 0
    pose = np.array(json.loads(capsys.readouterr().out)["pose"])
    assert np.linalg.norm(pose[:3, 3] - T_utm_query[:3, 3]) < 0.05
