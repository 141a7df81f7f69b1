import io
import sys

import numpy as np
import pytest
from cloud_files import UTM_POINTS, las, patched, read, refusal
from numpy.testing import assert_allclose

from gogma_ros.io.laz_checks import has_sound_chunk_table

FOOT, US_FOOT = 0.3048, 1200 / 3937
MODEL, GEODETIC, PROJECTED, UNIT, VERTICAL, VERTICAL_UNIT = 1024, 2048, 3072, 3076, 4096, 4099


def wkt(code, version="WKT1_GDAL"):
    return pytest.importorskip("pyproj", reason="needs the `las` extra").CRS(code).to_wkt(version)


def assert_scaled(points, scale):
    assert_allclose(points, UTM_POINTS * scale, rtol=0, atol=1e-6)


@pytest.mark.parametrize("compress", [False, True], ids=["las", "laz"])
@pytest.mark.parametrize("point_format", [0, 3, 7, 10])
def test_scale_and_offset_are_applied(tmp_path, caplog, compress, point_format):
    content = las(point_format=point_format, compress=compress, geo_keys={MODEL: 1, PROJECTED: 32654})
    assert_scaled(read(tmp_path, "a.las", content), 1)
    assert not caplog.records


@pytest.mark.parametrize(
    ("geo_keys", "scale"),
    [
        ({MODEL: 1, PROJECTED: 32767, UNIT: 9002}, FOOT),
        ({MODEL: 1, PROJECTED: 2263}, US_FOOT),
        ({MODEL: 1, GEODETIC: 4269, PROJECTED: 26910, UNIT: 9003}, US_FOOT),
        ({UNIT: 9003, VERTICAL_UNIT: 9001}, [US_FOOT, US_FOOT, 1]),
        ({PROJECTED: 26910, VERTICAL: 6360}, [1, 1, US_FOOT]),
        ({UNIT: 9036}, 1000),
    ],
    ids=[
        "unit key",
        "EPSG code alone",
        "unit key overrides code",
        "metre heights",
        "foot heights",
        "rare unit",
    ],
)
def test_units_in_geotiff_keys_are_converted_with_a_notice(tmp_path, caplog, geo_keys, scale):
    assert_scaled(read(tmp_path, "a.las", las(geo_keys=geo_keys)), np.array(scale))
    assert "converted to metres" in caplog.text


@pytest.mark.parametrize("wkt_last", [False, True], ids=["before the points", "after the points"])
@pytest.mark.parametrize("version", ["WKT1_GDAL", "WKT2_2019"])
def test_units_in_well_known_text_are_converted(tmp_path, version, wkt_last):
    content = las(point_format=6, wkt=wkt("EPSG:2992+5703", version), wkt_last=wkt_last)
    assert_scaled(read(tmp_path, "a.las", content), np.array([FOOT, FOOT, 1]))


@pytest.mark.parametrize("geo_keys", [{MODEL: 2}, {GEODETIC: 4326}, {MODEL: 1, PROJECTED: 4326}, None])
def test_degrees_are_refused(tmp_path, geo_keys):
    content = las(geo_keys=geo_keys) if geo_keys else las(point_format=6, wkt=wkt("EPSG:4326"))
    assert "in degrees" in refusal(tmp_path, "a.las", content)


def test_a_transform_is_not_taken_for_the_coordinate_system(tmp_path):
    content = las(point_format=6, wkt=wkt("EPSG:2992"), transform=b'PARAM_MT["Affine"]\0')
    assert_scaled(read(tmp_path, "a.las", content), FOOT)


def test_well_known_text_may_be_in_a_legacy_code_page(tmp_path):
    content = las(point_format=6, wkt=wkt("EPSG:2992")).replace(b"Oregon", "Orégon".encode("cp1252"))
    assert_scaled(read(tmp_path, "a.las", content), FOOT)


@pytest.mark.parametrize(
    "declared",
    [
        {"point_format": 6, "wkt": "PROJCS[oops"},
        {"geo_keys": {MODEL: 1, PROJECTED: 32767}},
        {"geo_keys": {MODEL: 1, UNIT: 32767}},
    ],
    ids=["broken text", "a system of its own", "a unit of its own"],
)
def test_an_unreadable_coordinate_system_gets_a_warning(tmp_path, caplog, declared):
    assert_scaled(read(tmp_path, "a.las", las(**declared)), 1)
    assert "cannot tell the unit" in caplog.text


@pytest.mark.parametrize("compress", [False, True], ids=["las", "laz"])
@pytest.mark.parametrize("length", [100, -50])
def test_a_file_cut_short_is_refused(tmp_path, compress, length):
    assert "cut short" in refusal(tmp_path, "a.las", las(compress=compress)[:length])


@pytest.mark.parametrize("point_format", [3, 7])
def test_a_laz_of_many_chunks_is_shared_among_cores_only_if_its_table_is_sound(tmp_path, point_format):
    laspy = pytest.importorskip("laspy", reason="needs the `las` extra")
    points = np.random.default_rng(0).integers(0, 9000, (60_000, 3)) / 1000
    content = las(points, point_format=point_format, compress=True)
    header, lazrs = laspy.LasHeader.read_from(io.BytesIO(content)), pytest.importorskip("lazrs")
    settings = lazrs.LazVlr(header.vlrs.get("LasZipVlr")[0].record_data)
    lazrs.write_chunk_table(table := io.BytesIO(), [(50_000, 2**31 - 1)] * 2, settings)
    table_start = int.from_bytes(content[header.offset_to_point_data :][:8], "little")
    for data, is_sound in ((content, True), (content[:table_start] + table.getvalue(), False)):
        assert has_sound_chunk_table(io.BytesIO(data), header) == is_sound
        assert_allclose(read(tmp_path, "a.laz", data), points, rtol=0, atol=1e-9)


def test_the_first_laz_compressor_is_refused_without_a_backtrace(tmp_path, capfd):
    content = las(compress=True)
    assert "LASzip 1" in refusal(tmp_path, "a.laz", patched(content, 227 + 54, "<H", 1))
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("package", ["laspy", "lazrs", "pyproj"])
def test_a_missing_package_is_named_with_its_extra(tmp_path, monkeypatch, package):
    content = las()
    monkeypatch.setitem(sys.modules, package, None)
    assert f"`las` extra ({package} is missing)" in refusal(tmp_path, "a.las", content)
