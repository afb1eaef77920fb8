"""`compare` runs one robot in one disturbance, with a guessed margin and with ε."""

import numpy as np
import pytest
from PIL import Image, ImageColor

from robust_sim_ros.plots.figures import ALARM

ROUND_A_CORNER = ["maze_bounded", "--start", 7.5, 4.4, "--goal", 6.5, 5.5]


def test_a_small_guess_collides_where_epsilon_does_not(cli, tmp_path):
    film = tmp_path / "a.gif"
    code, result = cli("compare", *ROUND_A_CORNER, "--guess", 0.05, "--animate", film)
    guessed, certified = result["guessed"], result["certified"]
    assert code == 0 and guessed["collided"] and guessed["max_error"] > guessed["margin"] == 0.05
    assert certified["reached"] and certified["max_error"] < certified["margin"]
    _, alone = cli("simulate", *ROUND_A_CORNER)
    assert certified["max_error"] == alone["max_error"]

    with Image.open(film) as frames:
        frames.seek(frames.n_frames - 1)
        last = np.array(frames.convert("RGB"), dtype=int)
    crash = np.abs(last - ImageColor.getrgb(ALARM)).max(axis=2) < 8
    left, right = np.array_split(crash, 2, axis=1)
    assert left.sum() > 50 > right.sum() and film.stat().st_size < 200_000


def test_a_guess_that_leaves_no_room_is_named(cli):
    code, result = cli("compare", *ROUND_A_CORNER, "--guess", 3)
    assert (code, result["code"]) == (1, "start_blocked") and "guessed" in result["error"]


@pytest.mark.parametrize("guess", ["0", "-1", "nan", "inf", "wide"])
def test_a_guess_must_be_a_distance(cli, capsys, guess):
    with pytest.raises(SystemExit) as ending:
        cli("compare", "maze", f"--guess={guess}")
    assert ending.value.code == 2 and "give a distance" in capsys.readouterr().err
