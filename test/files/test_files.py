"""YAML as people save it gives the clean result or an error that names the place."""

import numpy as np
import pytest

from robust_sim_ros.errors import InputError
from robust_sim_ros.files.atomic import write_atomically
from robust_sim_ros.files.yaml_file import MAX_ALIASES, MAX_BYTES, read_yaml


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8"):
        path = tmp_path / "my scène.yaml"
        path.write_bytes(text.encode(encoding))
        return read_yaml(path)

    return read_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_crlf(read, tmp_path, encoding):
    top = read("map: dépôt 1.yaml\r\nworld:\r\n  start: [2,8]\r\n", encoding)
    assert top.path("map") == tmp_path / "dépôt 1.yaml"
    assert top.section("world").vector("start", 2).tolist() == [2, 8]


@pytest.mark.parametrize(
    "encoding, comment",
    [("cp1252", "dépôt… 5 €"), ("cp1251", "Ѓсклад"), ("shift_jis", "倉庫、表"), ("cp850", "Tür")],
)
def test_a_code_page_is_read_only_where_it_cannot_matter(read, encoding, comment):
    top = read(f'# {comment}\r\na: "\\u00e9 # b"\t# {comment}\r\nc: [1, # {comment}\n 2]', encoding)
    assert top.text("a") == "é # b" and top.vector("c").tolist() == [1, 2]
    for line in ("b: {}", "{}: 1", "b: 'x # {}'", "b: x#{}", "b: |\n  # {}"):
        with pytest.raises(InputError, match=r"line 2: .*only a guess.*save it as UTF-8"):
            read(f"a: 1\n{line.format(comment)}", encoding)


@pytest.mark.parametrize(
    "text, value", [("1e-2", 0.01), ("'0.5'", 0.5), ("010", 10), ("-.5", -0.5), ("+1.E3", 1000)]
)
def test_numbers_are_decimal(read, text, value):
    assert read(f"a: {text}").number("a") == value


def test_any_float_survives_as_python_prints_it(read):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(9, 7)) * 10.0 ** rng.integers(-30, 30, (9, 7))
    for text in (str(matrix.tolist()), str(matrix.tolist()).replace(" ", "")):
        assert np.array_equal(read(f"a: {text}").matrix("a", 9, 7), matrix)


@pytest.mark.parametrize(
    "text, getter, arguments, complaint",
    [
        ("1:30", "number", (), "not a number"),
        ("0x10", "number", (), "not a number"),
        ("true", "number", (), "not a number"),
        ("0,5", "number", (), "decimal comma"),
        (".nan", "number", (), "NaN"),
        ("1e999", "number", (), "infinity"),
        ("", "number", (), "no value"),
        ("[1]", "number", (), "single value"),
        ("-1", "limit", (), "at least 0"),
        ("0", "limit", (True,), "above 0"),
        ("1.5", "integer", (), "whole number"),
        ("maybe", "flag", (), "true or false"),
        ("scael", "choice", (["raw", "scale"],), "did you mean 'scale'"),
        ("[0,5, 1,5]", "vector", (), "decimal comma"),
        ("[2,5, 8]", "vector", (), "decimal comma"),
        ("[0,05]", "vector", (), "decimal comma"),
        ("[0,5,1,5]", "vector", (2,), "decimal comma"),
        ("[[-0,2], [-0,2]]", "matrix", (), "decimal comma"),
        ("[[0,2], [1]]", "matrix", (), "decimal comma"),
        ("[[1, 0], [1]]", "matrix", (), "row 2 has 1"),
        ("[[1, 0]]", "matrix", (2, 2), "is 1 x 2, but must be 2 x 2"),
        ("[1, 0]", "matrix", (), "list of rows"),
        ("&loop [*loop]", "matrix", (), "single value"),
        ("{max: 0,5}", "section", (), r"\.max: 0,5 has a decimal comma"),
        ("{max: 1, max: 2}", "section", (), "given again"),
        ("3", "section", (), "must hold keys"),
        ("[3]", "sections", (), "must hold keys"),
    ],
)
def test_bad_values_name_file_and_key(read, text, getter, arguments, complaint):
    outer = read(f"é: é\nouter:\n  a: {text}\n").section("outer")
    with pytest.raises(InputError, match=rf"my scène\.yaml: outer\.a.*{complaint}"):
        getattr(outer, getter)("a", *arguments)


def test_absent_and_misspelt_keys(read):
    top = read("mode: RAW\nempty:\nmax_inptu: 1\neye: [[1,0],[0,1]]\non: Yes")
    assert top.choice("mode", ["raw"]) == "raw" and top.flag("on") is True
    assert np.array_equal(top.matrix("eye"), np.eye(2))
    assert "empty" in top and top.sections("empty") == []
    assert top.section("empty").number("a") is None
    assert top.limit("rate", default=50) == 50
    with pytest.raises(InputError, match="rate: is missing"):
        top.number("rate", required=True)
    with pytest.raises(InputError, match="max_inptu: unknown key; did you mean 'max_input'"):
        top.only("mode", "empty", "max_input")


@pytest.mark.parametrize(
    "text, complaint",
    [
        pytest.param("#" * (MAX_BYTES + 1), "bytes", id="size"),
        pytest.param("a: " + "[" * 5000, "nesting", id="nesting"),
        pytest.param("a: &a 1\nb: [" + "*a, " * (MAX_ALIASES + 1) + "]", "aliases", id="aliases"),
        ("a: 1\na: 2", "given again on line 2"),
        ("a: 1\n---\na: 2", "not valid YAML"),
        ("a:\n\tb: 1", "line 2"),
        ("a: !degrees 90", "tag"),
        ("a: \x01", "control characters"),
        ("", "is empty"),
        ("- 1", "not a mapping"),
    ],
)
def test_bad_files(read, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text)


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "plot.png"
    with write_atomically(path) as draft:
        assert draft.suffix == ".png"
        draft.write_text("old")
    with pytest.raises(InputError, match="disk full"), write_atomically(path) as draft:
        draft.write_text("half")
        raise OSError("disk full")
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


@pytest.mark.parametrize("name", ["absent/plot.png", "."])
def test_unwritable_places(tmp_path, name):
    with pytest.raises(InputError, match="cannot write"), write_atomically(tmp_path / name):
        pass
