"""Maps as users have them. The expected cells are worked out by hand from Nav2's rules."""

import io

import numpy as np
import pytest
import yaml
from PIL import Image

from dpda_ros.base.errors import InputError
from dpda_ros.config.folder import read_folder
from dpda_ros.config.load import load_scenario

# Black, dark, middle, the savers' unknown, light and the savers' free.
GREYS = [0, 60, 150, 205, 230, 254]
KEYS = {"resolution": 0.5, "origin": [-1, 2, 0], "negate": 0}
KEYS |= {"occupied_thresh": 0.65, "free_thresh": 0.196}
FLEET = "agents: [ada]\nrobot: {radius: 0.1}\n"
ROOM = "type octile\nheight 3\nwidth 5\nmap\n@....\n..T.G\nS...W\n"


def image_of(pixels, kind, dtype=np.uint8):
    file = io.BytesIO()
    Image.fromarray(np.array(pixels, dtype)).save(file, kind)
    return file.getvalue()


@pytest.fixture
def nav2(write):
    def write_map(image=None, name="room", suffix="png", **keys):
        write(f"maps/{name}.{suffix}", image or image_of([GREYS], "PNG"))
        written = {"image": f"{name}.{suffix}", **KEYS, **keys}
        write(f"maps/{name}.yaml", yaml.safe_dump({k: v for k, v in written.items() if v != ""}))
        return f"maps/{name}.yaml"

    return write_map


@pytest.fixture
def load(write):
    return lambda key: load_scenario(write("site.yaml", f"{FLEET}map: {key}\n"))


def walls_of(scenario):
    return scenario.map.walls.walls.astype(int).tolist()


@pytest.mark.parametrize(
    ("suffix", "image"),
    [
        ("png", image_of([GREYS], "PNG")),
        ("bmp", image_of([GREYS], "BMP")),
        ("pgm", b"P5\n# a comment\n6 1\n255\n" + bytes(GREYS)),
        ("pgm", b"P2\n6 1\n255\n" + " ".join(map(str, GREYS)).encode()),
        ("pgm", b"P2\n6 1\n100\n0 24 59 80 90 100"),
        ("pgm", b"P5\n6 1\n65535\n" + (257 * np.array(GREYS)).astype(">u2").tobytes()),
        ("png", image_of([257 * np.array(GREYS)], "PNG", np.uint16)),
        ("png", image_of([[[grey] * 3 for grey in GREYS]], "PNG")),
    ],
    ids=["png", "bmp", "pgm", "text", "100 greys", "pgm of 16 bits", "png of 16 bits", "colour"],
)
def test_every_kind_of_image_gives_the_same_walls(nav2, load, suffix, image):
    scenario = load(nav2(image, suffix=suffix))
    assert walls_of(scenario) == [[1, 1, 1, 1, 0, 0]] and not scenario.warnings


@pytest.mark.parametrize(
    ("keys", "walls"),
    [
        ({"negate": 1}, [0, 1, 1, 1, 1, 1]),
        ({"negate": True, "free_thresh": 0.25}, [0, 0, 1, 1, 1, 1]),
        ({"mode": "Scale"}, [1, 1, 1, 0, 0, 0]),
        ({"mode": "raw", "negate": 1}, [0, 1, 1, 1, 1, 1]),
    ],
)
def test_modes_and_negate(nav2, load, keys, walls):
    assert walls_of(load(nav2(**keys))) == [walls]


def test_a_pixel_that_is_not_opaque_is_unknown_except_in_raw(nav2, load):
    image = image_of([[[255, 255], [255, 254], [0, 0]]], "PNG")
    assert walls_of(load(nav2(image))) == [[0, 1, 1]]
    assert walls_of(load(nav2(image, mode="raw"))) == [[1, 1, 0]]


def test_the_top_row_has_the_highest_y_and_the_outside_is_wall(nav2, load):
    obstacles = load(nav2(image_of([[0, 254], [254, 254]], "PNG"))).all_obstacles()
    points = np.array([-0.9 + 2.9j, -0.4 + 2.9j, -0.9 + 2.1j, -0.9 + 1.9j, 0.1 + 2.1j])
    assert obstacles.contains(points).tolist() == [True, False, False, True, True]


def test_unknown_grey_that_comes_out_free_is_warned_of(nav2, load):
    scenario = load(nav2(free_thresh=0.25))
    assert walls_of(scenario) == [[1, 1, 1, 0, 0, 0]]
    assert "grey 205" in scenario.warnings[0] and "free_thresh: 0.196" in scenario.warnings[0]


def test_a_mask_has_its_own_place_and_forbids_only_its_occupied_cells(nav2, load):
    floor = nav2(image_of(np.full((4, 8), 254), "PNG"))
    mask = nav2(name="closed", resolution=0.25, origin=[0, 3, 0], mode="scale")
    obstacles = load(f"{{file: {floor}, keepout: {mask}}}").all_obstacles()
    points = 3.1j + np.array([-0.1, 0.1, 0.3, 0.6, 0.9, 2.0])
    assert obstacles.contains(points).tolist() == [False, True, True, False, False, False]


@pytest.mark.parametrize("text", [ROOM, ROOM.replace("\n", " \r\n\r\n")], ids=["plain", "spaced"])
def test_a_movingai_map(write, load, text):
    write("room.map", text.encode())
    scenario = load("{file: room.map, resolution: 2}")
    assert walls_of(scenario) == [[0, 0, 0, 0, 1], [0, 0, 1, 0, 0], [1, 0, 0, 0, 0]]
    assert scenario.map.walls.far_corner == 10 + 6j


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"origin": [0, 0, 1.0]}, "the yaw must be 0"),
        ({"origin": [0, 0]}, "at least 3 entries"),
        ({"negate": ""}, "'negate' is missing"),
        ({"negate": 2}, "must be at most 1"),
        ({"mode": "trinery"}, "did you mean 'trinary'"),
        ({"mdoe": "raw"}, "did you mean 'mode'"),
        ({"free_thresh": 25}, "must be at most 1"),
        ({"free_thresh": 0.7}, "must not be above occupied_thresh"),
        ({"resolution": 500}, "the limit is 2,000 m"),
        ({"image": b"GIF89a"}, "is not a PGM, PNG or BMP image"),
        ({"image": b"P5\n60 10\n255\nshort"}, "cut short or damaged"),
        ({"image": b"P5\n7000 7000\n255\n"}, "the limit is 36,000,000"),
        ({"image": b"P5\n70000 70000\n255\n"}, "far more cells than the limit"),
        ({"image": image_of([[0]], "PNG")}, "has no free cell"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(nav2, load, keys, complaint):
    with pytest.raises(InputError, match=complaint) as refusal:
        load(nav2(**keys))
    assert "site.yaml, line 3: map" in str(refusal.value)


@pytest.mark.parametrize(
    ("key", "text", "complaint"),
    [
        ("room.map", ROOM, "has no scale"),
        ("room.pgm", ROOM, "is an image; name the YAML file"),
        ("{file: room.map, resolution: 1}", ROOM[:-6], "has 2 rows, but its height is 3"),
        ("{file: room.map, resolution: 1}", ROOM[:-2], "line 7: 4 cells, but the width is 5"),
        ("{file: room.map, resolution: 1}", ROOM.replace("T", "#"), "line 6: '#' is no kind"),
        ("{file: room.map, resolution: 1}", ROOM.replace("map\n", ""), "line 4: a MovingAI map"),
        ("{file: room.map, resolution: 1}", "", "a MovingAI map starts"),
    ],
)
def test_a_bad_movingai_map_is_refused(write, load, key, text, complaint):
    write("room.map", text.encode())
    with pytest.raises(InputError, match=complaint):
        load(key)


def test_a_folder_gets_the_map_the_mask_the_places_and_the_homes(nav2, write, dpda, tmp_path):
    floor = nav2(image_of(np.where(np.eye(8, 12, 5), 0, 254), "PNG"))
    text = f"""
        map: {{file: {floor}, keepout: {nav2(name="closed", origin=[3, 2, 0])}}}
        places: {{7: [0, 3], "no": [0.5, 4, 1.5]}}
        robot: {{radius: 0.1}}
        agents: {{ada: {{robot: {{home: 7, destination: no}}}}, bob: {{robot: {{origin: [1, 3]}}}}}}
    """
    scenario = load_scenario(path := write("site.yaml", text))
    assert dpda("split", path, "--out", tmp_path / "robots").status == 0
    ada, bob = (read_folder(tmp_path / "robots" / name) for name in ("ada", "bob"))
    for own, copy in zip(scenario.map.grids, bob.map.grids, strict=True):
        np.testing.assert_equal(vars(own), vars(copy))
    assert bob.places == scenario.places == {"7": (0, 3, None), "no": (0.5, 4, 1.5)}
    assert (ada.robot["destination"], bob.robot["homes"]) == ([0.5, 4, 1.5], {"ada": [0, 3, 0.13]})
    assert "it is for `dpda drive`" in dpda("agent", tmp_path / "robots/ada").err
