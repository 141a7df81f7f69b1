import numpy as np
import pytest
from cloud_files import POINTS, UTM_POINTS, read, refusal, table
from numpy.testing import assert_allclose, assert_array_equal

CSV = table("{x},{y},{z}\n")
FORMS = {
    "spaces": table(),
    "aligned": table("  {x:10.3f}  {y:10.3f}  {z:10.3f} \n"),
    "tabs": table("{x}\t{y}\t{z}\n"),
    "tabs for alignment": table("{x}\t\t{y}\t{z}\n", POINTS[:9]) + table("{x}\t{y}\t{z}\n", POINTS[9:]),
    "commas": CSV,
    "commas and spaces": table("{x} , {y} , {z}\n"),
    "trailing commas": "x,y,z,\n" + table("{x},{y},{z},\n"),
    "semicolons": table("{x};{y};{z}\n"),
    "decimal commas": "X;Y;Z\n" + table("{x};{y};{z}\n").replace(".", ","),
    "three decimals after commas": table("{x:.3f};{y:.3f};{z:.3f}\n").replace(".", ","),
    "decimal commas and spaces": table("{x} {y} {z} 0.5\n").replace(".", ","),
    "quoted decimal commas": '"x","y","z"\n'
    + table('"{x}"|"{y}"|"{z}"\n').replace(".", ",").replace("|", ","),
    "exponents": table("{x:.6e} {y:+.6E} {z}\n"),
    "typographic minus": table().replace("-", "\N{MINUS SIGN}"),
    "crlf and blank lines": "\r\n" + table("{x} {y} {z}\r\n\r\n") + "\x1a",
    "cr": table("{x} {y} {z}\r"),
    "no last line break": table().rstrip(),
    "empty spreadsheet rows": ",,\n" + table("{x},{y},{z}\n,,\n"),
    "title": "Survey of the north hall, 3 May 2024 at 10 30\n\n" + table(),
    "title that says x y z": "Points x y z of the hall\n" + table(),
    "title, separator hint and header": "sep=;\nHall;;\nx;y;z\n" + table("{x};{y};{z}\n"),
    "comments": "# 1 2 3\n" + table("{x} {y} {z}\n# note\n"),
    "count line": "40\n" + table("{x} {y} {z} -1035 97 59 38\n"),
    "a count for each scan": f"9\n{table(points=POINTS[:9])}31\n{table(points=POINTS[9:])}",
    "cloudcompare": "//X,Y,Z,Scalar field\n40\n" + table("{x},{y},{z},0.5\n"),
    "another order": "intensity,Z,x,y\n" + table("9,{z},{x},{y}\n"),
    "order in a comment": "# columns: z y x\n" + table("{z} {y} {x}\n"),
    "pandas index": ",x,y,z\n" + table("{i},{x},{y},{z}\n"),
    "normals first": "normal_x,ny,nz,pos_x,pos_y,pos_z\n" + table("0,0,1,{x},{y},{z}\n"),
    "surveyor": "Point,Northing,Easting,Elevation,Code\n" + table("{i},{y},{x},{z},big tree\n"),
    "paraview": '"intensity","Points:0","Points:1","Points:2"\n' + table("3,{x},{y},{z}\n"),
    "units in metres": "t [s] X [m] Y [m] Z [m]\n" + table("0.1 {x} {y} {z}\n"),
    "three names in another language": "Rechtswert;Hochwert;Höhe\n" + table("{x};{y};{z}\n"),
    "qualified names in order": "x_map,y_map,z_map,intensity\n" + table("{x},{y},{z},9\n"),
    "the sensor's position after the points": "x,y,z,pos_x,pos_y,pos_z\n" + table("{x},{y},{z},1,2,3\n"),
    "labels": table("P{i} {x} {y} {z}\n"),
    "notes on the first rows only": "x,y,z,a,b\n"
    + table("{x},{y},{z},oak,tall\n", POINTS[:2])
    + table("{x},{y},{z},,\n", POINTS[2:]),
    "line break in a cell": "x,y,z,note\n" + table('{x},{y},{z},"one,\n1,2,3,two"\n'),
    "joined files": "".join("\ufeffx y z\n" + table(points=part) for part in (POINTS[:9], POINTS[9:])),
    "missing values": "x,y,z\n1,,3\nnan,nan,nan\n" + CSV + "1,N/A,3\ninf,2,3\n",
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_every_ordinary_form_gives_the_same_points(tmp_path, caplog, text):
    assert_array_equal(read(tmp_path, "a.csv", text), POINTS)
    assert not caplog.records


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding_is_read(tmp_path, encoding):
    text = "z,x,y,qualité\r\n" + table("{z},{x},{y},été\r\n")
    assert_array_equal(read(tmp_path, "a.xyz", text.encode(encoding)), POINTS)


@pytest.mark.parametrize("marks", [",.", ".,", " ,", "'.", ("", ",")])
def test_utm_coordinates_keep_their_precision_however_digits_are_grouped(tmp_path, marks):
    text = table("{x:,.3f};{y:,.3f};{z:,.3f}\n", UTM_POINTS).translate(dict(zip(b",.", marks)))
    assert_allclose(read(tmp_path, "a.csv", text), UTM_POINTS, rtol=0, atol=1e-9)


def test_the_decimal_mark_may_first_appear_far_down(tmp_path):
    points = read(tmp_path, "a.csv", "1;2;3\n" * 5000 + "1,234;2;3\n")
    assert_array_equal(points[-2:], [[1, 2, 3], [1.234, 2, 3]])


def test_one_point_is_a_cloud(tmp_path):
    assert_array_equal(read(tmp_path, "a.pts", "1\n1 2 3"), [[1, 2, 3]])


@pytest.mark.parametrize(
    ("header", "metres"),
    [
        ("x_mm,y_mm,z_mm", 0.001),
        ("x in mm,y in mm,z in mm", 0.001),
        ("x [millimeter],y [millimeter],z [millimeter]", 0.001),
        ("x_map [mm],y_map [mm],z_map [mm]", 0.001),
        ("Rechtswert [mm],Hochwert [mm],Höhe [mm]", 0.001),
        ("x,y,z\ncm,cm,cm", 0.01),
        ("X (ft),Y (ft),Z (ft)", 0.3048),
        ("X (US survey feet),Y (US survey feet),Z (US survey feet)", 1200 / 3937),
        ("x [US ft] y [US ft] z [US ft]", 1200 / 3937),
        ("x [in],y [in],z [in]", 0.0254),
        ("x,y,z\nin,in,in", 0.0254),
    ],
)
def test_a_unit_in_the_header_is_converted_with_a_notice(tmp_path, caplog, header, metres):
    assert_allclose(read(tmp_path, "a.csv", f"{header}\n{CSV}"), POINTS * metres)
    assert "converted to metres" in caplog.text


REFUSALS = {
    "found no lines of three or more numbers": "x,y\n1,2\n3,4\n",
    "degrees": "lat,lon,alt\n" + CSV,
    "in degrees": "Longitude (WGS84),Latitude (WGS84),Height (MSL)\n" + CSV,
    "a grid of heights": "NCOLS 3\nNROWS 40\nXLLCORNER 0\nYLLCORNER 0\nCELLSIZE 1\n" + table(),
    "line 41 has 2 values, not 3": CSV + "1.5,2",
    "line 41 has 4 values, not 3": CSV + "1,5,2,3\n",
    "line 1 has 2 values, not 3": "1.5,2\n" + CSV,
    "line 1: '1.5m' is not a number": "1.5m,2,3\n" + CSV,
    "line 41: '1,234' is ambiguous": table("{x};{y};{z}\n") + "1,234;2;3\n",
    "claims 41 points, but 40 follow": "41\n" + table(),
    "does not name columns x, y and z": "a,b,c,d\n" + table("1.5,{x},{y},{z}\n"),
    "'y,x,depth' does not name": "y,x,depth\n" + CSV,
    "'y_map,x_map,z_map' does not name": "y_map,x_map,z_map\n" + CSV,
    "'t x_map y_map z_map' does not name": "t x_map y_map z_map\n" + table("0.5 {x} {y} {z}\n"),
    "either 'pos_x' or 'x'": "pos_x,pos_y,pos_z,x,y,z\n" + table("1,2,3,{x},{y},{z}\n"),
    "more than one column is named 'x'": "x,y,z,x\n" + table("{x},{y},{z},1\n"),
    "names 4 columns, but the rows have 5": "t x y z\n" + table("1 2 {x} {y} {z}\n"),
    "row number or a time": "x y z\n" + table('"{i}" {x} {y} {z}\n'),
    "cannot tell decimal commas": "x,y,z\n" + CSV.replace(".", ","),
    "what separates the numbers": table("{x} {y} {z},255,0,0\n"),
    "line 2 opens a quotation": 'x,y,z,note\n1,2,3,"oak\n' + table("{x},{y},{z},elm\n"),
    "characters long": "1 " * 600_000,
    "no finite points": table(points=np.full((2, 3), np.nan)),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_what_is_broken_or_ambiguous_is_refused_with_its_cause(tmp_path, cause):
    assert cause in refusal(tmp_path, "a.csv", REFUSALS[cause])


@pytest.mark.parametrize(
    "row",
    ["{i} {x} {y} {z}", "{i} {x} {y} 0", "1700000000.25 {x} {y} {z}", "1.70000000025e+09 {x} {y} {z}"],
)
def test_a_first_column_of_row_numbers_or_times_is_not_taken_for_x(tmp_path, row):
    assert "looks like a row number or a time" in refusal(tmp_path, "a.xyz", table(row + "\n"))
