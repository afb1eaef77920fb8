"""Maps read as Nav2 reads them, whichever way the image was saved."""

import numpy as np
import pytest
import yaml
from PIL import Image

from robust_sim_ros.errors import InputError
from robust_sim_ros.world.map_file import load_map

SCENE = np.uint8([[0, 254, 254, 254], [254, 205, 254, 254], [254, 254, 254, 0]])
DEFAULTS = {
    "image": "scene",
    "resolution": "5e-2",
    "origin": [0, 0, 0],
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}


@pytest.fixture
def load(tmp_path):
    def load_image(image=SCENE, allow_unknown=False, **keys):
        if isinstance(image, np.ndarray):
            image = Image.fromarray(image)
        if isinstance(image, bytes):
            (tmp_path / "scene").write_bytes(image)
        else:
            image.save(tmp_path / "scene", "PNG")
        keys = {key: value for key, value in (DEFAULTS | keys).items() if value is not None}
        (tmp_path / "map.yaml").write_text(yaml.safe_dump(keys))
        return load_map(tmp_path / "map.yaml", allow_unknown)

    return load_image


def pgm(kind, maxval):
    values = np.round(SCENE / 255 * maxval).astype(">u2" if maxval > 255 else "u1")
    body = values.tobytes() if kind == "P5" else " ".join(map(str, values.ravel())).encode()
    return f"{kind}\n# a comment\n4 3\n# another\n{maxval}\n".encode() + body


IMAGES = {
    **{f"{kind}-{top}": pgm(kind, top) for kind in ("P2", "P5") for top in (15, 100, 255, 65535)},
    **{mode: Image.fromarray(SCENE).convert(mode) for mode in ("L", "LA", "P", "RGB", "RGBA")},
    "16-bit": SCENE.astype(np.uint16) * 257,
    "palette": Image.fromarray(SCENE).quantize(3),
}


@pytest.mark.parametrize("name", IMAGES)
def test_one_scene_gives_one_grid(load, name):
    assert np.array_equal(load(IMAGES[name]).blocked, SCENE[::-1] != 254)
    assert np.array_equal(load(IMAGES[name], allow_unknown=True).blocked, SCENE[::-1] == 0)


@pytest.mark.parametrize("negate", [1, True])
def test_negated(load, negate):
    assert np.array_equal(load(255 - SCENE, negate=negate).blocked, load().blocked)


def test_any_transparency_is_unknown(load):
    keyed = Image.fromarray(np.uint8([[250, 255]]))
    keyed.info["transparency"] = 250
    for image in (np.uint8([[[255, 255, 255, 254], [255, 255, 255, 255]]]), keyed):
        assert load(image).blocked.tolist() == [[True, False]]
        assert not load(image, allow_unknown=True).blocked.any()


def test_modes(load):
    raw = np.uint8([[0, 100, 101, 255]])
    assert load(raw, mode="RAW").blocked.tolist() == [[0, 1, 1, 1]]
    assert load(raw, True, mode="raw").blocked.tolist() == [[0, 1, 0, 0]]
    greys = np.uint8([[255, 195, 150, 100]])  # 0, 9, 48 and 91 per cent when scaled
    assert load(greys, mode="Scale").blocked.tolist() == [[0, 0, 1, 1]]
    assert load(greys, True, mode="scale").blocked.tolist() == [[0, 0, 0, 1]]


def test_allow_unknown_frees_no_likely_wall(load):
    greys = np.uint8([[205, 128, 127, 122, 95]])  # 20, 50, 50, 52 and 63 per cent dark
    for image, negate in ((greys, 0), (255 - greys, 1)):
        assert load(image, negate=negate).blocked.all()
        assert load(image, True, negate=negate).blocked.tolist() == [[0, 0, 0, 1, 1]]
    assert load(np.uint8([[44, 52, 255]]), True, mode="raw").blocked.tolist() == [[0, 1, 0]]


def test_a_missing_key_is_never_blamed_on_another(load):
    for key in DEFAULTS.keys() - {"image"}:
        with pytest.raises(InputError, match=f"{key}: is missing; add it$"):
            load(**{key: None})
    with pytest.raises(InputError, match="did you mean 'free_thresh'"):
        load(free_thresh=None, unoccupied_thresh=0.2, ree_thresh=0.2)


def test_thresholds_are_inclusive(load):
    image, limits = np.uint8([[0, 255]]), {"free_thresh": 0, "occupied_thresh": 1}
    for allow_unknown in (False, True):
        assert load(image, allow_unknown, **limits).blocked.tolist() == [[1, 0]]


def test_unexplored_grey_that_reads_as_free_is_counted(load):
    with pytest.warns(UserWarning, match="1 cells .* read as free"):
        assert np.array_equal(load(free_thresh=0.25).blocked, SCENE[::-1] == 0)


def test_the_origin_turns_the_map(load):
    world = load(resolution=1, origin=[10, 20, np.pi / 2], saved_by="another tool")
    assert world.bounds == pytest.approx((7, 20, 10, 24))
    assert world.clearance([[9.5, 23.5], [7.5, 20.5], [9.5, 20.5]]) == pytest.approx([0, 0, 0.5])


def test_the_image_is_sought_beside_its_yaml(load, tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    Image.new("L", (2, 2)).save(tmp_path / "elsewhere" / "scene", "PNG")
    monkeypatch.chdir(tmp_path / "elsewhere")
    assert load().blocked.shape == SCENE.shape


def test_the_size_limit_is_judged_from_the_header(load):
    with pytest.raises(InputError, match="over the limit of 150,000,000"):
        load(b"P5 15000 10001 255 ")
    with pytest.raises(InputError, match="cannot read"):  # allowed, so its pixels are missed
        load(b"P5 15000 10000 255 ")


def test_a_missing_image_shows_where_it_was_sought(tmp_path):
    (tmp_path / "map.yaml").write_text(yaml.safe_dump(DEFAULTS))
    with pytest.raises(InputError) as refusal:
        load_map(tmp_path / "map.yaml")
    assert str(tmp_path / "scene") in str(refusal.value)


@pytest.mark.parametrize(
    "change, complaint",
    [
        ({"image": b"P5 13000 13000 255 "}, "over the limit"),
        ({"image": b"P5 90000 90000 255 "}, "over the limit"),
        ({"image": pgm("P5", 255)[:-2]}, "cannot read"),
        ({"image": pgm("P2", 255)[:-8]}, "cannot read"),
        ({"image": b"words"}, "cannot read"),
        ({"negate": None}, "negate: is missing"),
        ({"mdoe": "raw"}, "did you mean 'mode'"),
        ({"resolution": 0}, "above 0"),
        ({"origin": [0, 0]}, "needs 3"),
        ({"occupied_thresh": 65}, "from 0 to 1"),
        ({"free_thresh": 0.9}, "below occupied_thresh"),
    ],
)
def test_bad_maps(load, change, complaint):
    with pytest.raises(InputError, match=complaint):
        load(**change)
