import pytest
from cloud_files import FACES, LISTED_VERTICES, POINTS, UTM_POINTS, VERTICES, ply, read, refusal
from numpy.testing import assert_array_equal

every_encoding = pytest.mark.parametrize("encoding", ["ascii", "binary_little_endian", "binary_big_endian"])
CAMERA = ("camera", [("float x", "f"), ("int32 viewport", "i")], [[1.5, 640]])
COLOURED = (
    "vertex",
    [("uchar red", "B"), ("float32 Z", "f"), ("double X", "d"), ("int16 ring", "h"), ("float Y", "f")],
    [[200, z, x, -3, y] for x, y, z in POINTS.tolist()],
)
ELEMENTS = {
    "only vertices": [VERTICES],
    "mesh": [VERTICES, FACES],
    "as PCL writes": [VERTICES, ("face", [], []), CAMERA],
    "others first": [CAMERA, FACES, VERTICES],
    "mixed properties": [COLOURED],
    "list in each vertex": [LISTED_VERTICES, FACES],
}


@every_encoding
@pytest.mark.parametrize("elements", ELEMENTS.values(), ids=ELEMENTS)
def test_vertices_are_found_among_any_elements(tmp_path, encoding, elements):
    assert_array_equal(read(tmp_path, "a.ply", ply(encoding, *elements)), POINTS)


@every_encoding
def test_doubles_keep_utm_precision(tmp_path, encoding):
    vertices = ("vertex", [(f"double {axis}", "d") for axis in "xyz"], UTM_POINTS.tolist())
    assert_array_equal(read(tmp_path, "a.ply", ply(encoding, vertices)), UTM_POINTS)


@every_encoding
@pytest.mark.parametrize("line_end", [b"\r\n", b"\r"])
def test_a_header_may_have_any_line_ends_and_remarks(tmp_path, encoding, line_end):
    header, end, body = ply(encoding, VERTICES).partition(b"end_header\n")
    header += b"obj_info num_cols 4\ncomment caf\xe9 end_header\nCreated by a scanner\n\n"
    assert_array_equal(read(tmp_path, "a.ply", (header + end).replace(b"\n", line_end) + body), POINTS)


@every_encoding
@pytest.mark.parametrize("vertices", [VERTICES, LISTED_VERTICES], ids=["plain", "with lists"])
def test_more_vertices_claimed_than_held_are_refused(tmp_path, encoding, vertices):
    content = ply(encoding, vertices).replace(b"vertex 40", b"vertex 41")
    assert "cut short" in refusal(tmp_path, "a.ply", content)


def test_ascii_faces_are_not_taken_for_missing_vertices(tmp_path):
    content = ply("ascii", VERTICES, FACES).replace(b"vertex 40", b"vertex 41")
    assert "line 51 has 4 values" in refusal(tmp_path, "a.ply", content)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"element vertex", b"element point", "no vertex element"),
        (b"float z", b"float w", "no z field"),
        (b"float z", b"quad z", "'quad' is not a PLY property type"),
        (b"property float x", b"propery float w\nproperty float x", "'propery float w'"),
        (b"vertex 40", b"vertex", "'element vertex'"),
        (b"little", b"middle", "binary_middle_endian"),
        (b"end_header", b"end", "no end_header"),
    ],
)
def test_a_broken_header_is_refused_with_its_cause(tmp_path, old, new, cause):
    assert cause in refusal(tmp_path, "a.ply", ply("binary_little_endian", VERTICES).replace(old, new))
