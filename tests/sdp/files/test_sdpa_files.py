import csv
import gzip
import random
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal
from scipy.linalg import block_diag

from shmlearn.sdp import SDP, read_sdpa, write_sdpa
from shmlearn.sdp.files import _sdpa, _text

CLEAN = "2\n2\n2 -1\n1.5 -20\n0 1 1 2 0.25\n0 2 1 1 -3\n1 1 1 1 1\n1 1 2 2 1\n2 2 1 1 400\n"
MATRICES = [[[0, 0.25, 0], [0.25, 0, 0], [0, 0, -3]], np.diag([1, 1, 0]), np.diag([0, 0, 400])]


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "problem.dat-s"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sdpa(path)

    return read


def dense(problem):
    return [matrix.toarray() for matrix in (problem.objective, *problem.matrices)]


FORMS = {
    "clean": CLEAN,
    "no last line end": CLEAN.strip(),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": f"* Größe\n{CLEAN}".encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "tabs": CLEAN.replace(" ", "\t"),
    "blank lines": CLEAN.replace("\n", " \n\n  "),
    "comments": '"a title"\n' + CLEAN.replace("\n", "\n* 1 2 3\n"),
    "braces": CLEAN.replace("2 -1\n1.5 -20", "(2, -1)\n{+1.5,-20}"),
    "commas": CLEAN.replace(" ", ","),
    "words": CLEAN.replace("2\n2\n2 -1", "2 = mDIM\n2=nBLOCK\n2 -1 = bLOCKsTRUCT"),
    "colons": CLEAN.replace("2\n2\n2 -1", "2: constraints\n2:blocks\n2 -1: sizes"),
    "no space before words": CLEAN.replace("2\n2\n", "2constraints\n2//blocks\n", 1),
    "brackets": CLEAN.replace("2 -1\n1.5 -20", "[2, -1]\n[1.5; -20]"),
    "a comment on integers": "* Integer\n" + CLEAN + "* integer data of 1999\n*INTEGER\n",
    "D exponents": CLEAN.replace("400", "4.0D+02").replace("-20", "-2d1"),
    "lower triangle": CLEAN.replace("1 2 0.25", "2 1 0.25"),
    "both triangles": CLEAN + "0 1 2 1 0.25\n",
    "wrapped": CLEAN.replace("2 -1\n1.5 -20", "2\n-1\n{1.5,\n-20\n}"),
    "typographic": CLEAN.replace("-", "\u2212").replace(" ", "\xa0"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them_read_alike(read, form):
    problem = read(FORMS[form])
    assert_array_equal(dense(problem), MATRICES)
    assert (problem.rhs.tolist(), problem.block_sizes) == ([1.5, -20], (2, -1))
    assert problem.sense == "max"


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("", 1, "cut short"),
        ("2\n2\n2 -1\n1.5\n", 4, "cut short"),
        (CLEAN.removesuffix("2 2 1 1 400\n"), 8, "cut short"),
        (CLEAN.removesuffix(" 400\n"), 9, "too few"),
        ("A title\n" + CLEAN, 1, "number of constraints"),
        ("2024-05-01\n" + CLEAN, 1, "number of constraints"),
        ("2.5: constraints\n", 1, "whole number"),
        ("999999999999: constraints\n", 1, "limit"),
        ("999999999999\n1\n1\n", 1, "limit"),
        ("1\n999999999999\n1\n", 2, "limit"),
        ("1\n2\n1e308 1e308\n", 3, "limit"),
        ("1\n2\n9000000 -9000000\n", 3, "limit"),
        (CLEAN.replace("2 -1", "2 0"), 3, "non-zero"),
        (CLEAN.replace("1.5 -20", "1.5"), 5, "from line 4"),
        (CLEAN.replace("1.5", "1,5"), 4, "point for decimals"),
        (CLEAN.replace("1.5", "nan"), 4, "finite"),
        (CLEAN.replace("0.25", "0,25"), 5, "too many"),
        (CLEAN.replace("400", "1e999"), 9, "finite"),
        (CLEAN + "\n* note\n3 1 1 1 1\n", 12, "from 0 to 2"),
        (CLEAN + "1 3 1 1 1\n", 10, "from 1 to 2"),
        (CLEAN + "1 1 0 1 1\n", 10, "size of their block"),
        (CLEAN + "1 1 1 1.5 1\n", 10, "whole"),
        (CLEAN.replace("2 -1", "-2 -1"), 5, "off the diagonal"),
        (CLEAN + "0 1 1 2 0.25\n", 10, "line 5"),
        (CLEAN + "0 1 2 1 0.5\n", 10, "line 5"),
        ("PK\3\4\0\0\1\2", 1, "not text"),
    ],
)
def test_bad_content_is_refused_by_file_and_line(read, content, line, cause):
    with pytest.raises(ValueError, match=rf"problem\.dat-s, line {line}\b.*{cause}"):
        read(content)


@pytest.mark.parametrize(
    ("ending", "name"),
    [
        ("*INTEGER\n*1\n", "INTEGER"),
        ("*INTEGER*\r\n* 1\r\n* 2", "INTEGER"),
        ("* integer\n\n*2 the second\n", "INTEGER"),
        ("*INTEGER 1 2\n", "INTEGER"),
        ("*RANK1\n*1\n", "RANK1"),
    ],
)
def test_conditions_that_are_dropped_warn_of_the_relaxation(read, ending, name):
    with pytest.warns(UserWarning, match=rf"\*{name}.*relaxation") as caught:
        problem = read(CLEAN + ending)
    assert caught[0].filename == __file__
    assert_array_equal(dense(problem), MATRICES)


def test_lines_are_counted_through_a_long_file(read):
    entries = "".join(f"1 1 {k} {k} 1.0\n\n" for k in range(1, 100_001))
    assert read(f"1\n1\n100000\n1\n{entries}").matrices[0].sum() == 100_000
    with pytest.raises(ValueError, match="line 200005 "):
        read(f"1\n1\n100000\n1\n{entries}1 1 1 2 x\n")


def test_a_missing_file_is_not_found(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_sdpa(tmp_path / "absent")
    with pytest.raises(FileNotFoundError, match=r"out\.dat-s"):
        write_sdpa(SDP([[1]], [], []), tmp_path / "absent" / "out.dat-s")


def test_incomplete_gzip_is_refused(read):
    with pytest.raises(ValueError, match="incomplete gzip"):
        read(gzip.compress(CLEAN.encode())[:-9])


def test_endless_gzip_is_refused_before_memory_is_taken(read):
    bomb = gzip.compress(b" " * 2**22) * 500
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="limit of 536,870,912 bytes"):
            read(bomb)
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_LINES"])
def test_a_file_over_a_limit_is_refused(read, monkeypatch, limit):
    monkeypatch.setattr(_text, limit, 5)
    with pytest.raises(ValueError, match="limit of 5 "):
        read(CLEAN)


def test_mutated_files_raise_only_value_errors(read):
    rng = random.Random(0)
    pieces = [b"", b"\n", b" ", b"-", b"0", b"9" * 12, b"e400", b".", b"nan", b"*", b"\xff", b"\0"]
    pieces += [b":", b"[", b"x"]
    samples = [form.encode() if isinstance(form, str) else form for form in FORMS.values()]
    for _ in range(1500):
        data = bytearray(rng.choice(samples))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 1, 4, 99])] = rng.choice([*pieces, rng.randbytes(1)])
        try:
            problem = read(bytes(data))
        except ValueError as error:
            assert "problem.dat-s" in str(error)
        else:
            assert np.isfinite(problem.matrices.values).all()


@st.composite
def problems(draw):
    numbers = st.just(0.0) | st.floats(allow_nan=False, allow_infinity=False)
    sizes = draw(st.lists(st.sampled_from([-3, -1, 1, 2, 3]), min_size=1, max_size=3))
    inside = block_diag(*(np.tri(k) if k > 0 else np.eye(-k) for k in sizes))
    m = draw(st.integers(0, 3))
    lower = draw(arrays(float, (m + 1, *inside.shape), elements=numbers)) * inside
    matrices = lower + np.tril(lower, -1).swapaxes(1, 2)
    rhs = draw(arrays(float, m, elements=numbers))
    return matrices, rhs, draw(st.sampled_from(["max", "min"])), tuple(sizes)


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(parts=problems(), name=st.sampled_from(["p.dat-s", "p.dat-s.gz"]))
def test_writing_then_reading_is_exact(tmp_path_factory, parts, name):
    matrices, rhs, sense, sizes = parts
    path = tmp_path_factory.getbasetemp() / name
    write_sdpa(SDP(matrices[0], matrices[1:], rhs, sense, block_sizes=sizes), path)
    problem = read_sdpa(path)
    assert_array_equal(dense(problem), matrices)
    assert problem.rhs.tobytes() == rhs.tobytes()
    assert (problem.sense, problem.block_sizes) == (sense, sizes)


def test_other_solvers_see_a_minimisation_negated(tmp_path):
    write_sdpa(SDP([[0, 2], [2, 0]], [np.diag([0, 1])], [3], "min"), tmp_path / "p.gz")
    comment, rest = gzip.decompress((tmp_path / "p.gz").read_bytes()).decode().split("\n", 1)
    assert comment.startswith("*")
    assert rest == "1\n1\n2\n3.0\n0 1 1 2 -2.0\n1 1 2 2 1.0\n"


def test_a_complex_problem_is_refused_unless_its_values_are_real(tmp_path):
    with pytest.raises(ValueError, match="no complex numbers"):
        write_sdpa(SDP([[0, 1j], [-1j, 0]], [], []), tmp_path / "p")
    write_sdpa(SDP([[2 + 0j]], [], []), tmp_path / "p")
    assert_array_equal(dense(read_sdpa(tmp_path / "p")), [[[2]]])


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full_disk(*args):
        raise OSError("No space left on device")

    path = tmp_path / "p"
    path.write_text(CLEAN)
    monkeypatch.setattr(_sdpa, "_entry_lines", full_disk)
    with pytest.raises(OSError, match="No space"):
        write_sdpa(SDP([[1]], [], []), path)
    assert path.read_text() == CLEAN
    assert list(tmp_path.iterdir()) == [path]


def test_every_sdplib_problem_reads_and_survives_writing(data_dir, tmp_path):
    with open(data_dir / "sdplib" / "optima.csv") as table:
        names = [row["problem"] for row in csv.DictReader(table)]
    for name in names:
        problem = read_sdpa(data_dir / "sdplib" / f"{name}.dat-s")
        write_sdpa(problem, tmp_path / name)
        again = read_sdpa(tmp_path / name)
        assert (again.objective != problem.objective).nnz == 0
        assert (again.matrices[-1] != problem.matrices[-1]).nnz == 0
        assert_array_equal(again.rhs, problem.rhs)


def test_theta1_is_a_lovasz_problem(data_dir):
    problem = read_sdpa(data_dir / "sdplib" / "theta1.dat-s")
    assert_array_equal(dense(problem)[:2], [np.ones((50, 50)), np.eye(50)])
    assert problem.rhs.tolist() == [1] + [0] * 103
