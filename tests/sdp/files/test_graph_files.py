import gzip
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal
from scipy import sparse

from shmlearn.sdp import read_graph, read_sdpa

EDGES = "1 2 1.5\n2 3 -2\n1 4 3\n"
GSET = "4 3\n" + EDGES
CSV = EDGES.replace(" ", ",")
WEIGHTED = np.array([[0, 1.5, 0, 3], [1.5, 0, -2, 0], [0, -2, 0, 0], [3, 0, 0, 0]])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "graph.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_graph(path, **options)

    return read


FORMS = {
    "Gset": GSET,
    "Gset from 0": "4 3\n0 1 1.5\n1 2 -2\n0 3 3\n",
    "Gset from a spreadsheet": "4,3,\n" + CSV + ",,\n",
    "from 1": EDGES,
    "from 0": "0 1 1.5\n1 2 -2\n0 3 3",
    "CRLF": GSET.replace("\n", "\r\n"),
    **{name: GSET.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le")},
    "gzip": gzip.compress(GSET.encode()),
    "tabs": GSET.replace(" ", "\t"),
    "commas": EDGES.replace(" ", ", "),
    "semicolons": EDGES.replace(" ", ";"),
    "decimal commas": GSET.replace(" ", ";").replace(".", ","),
    "D exponents": GSET.replace("1.5", "0.15D+01"),
    "comments": "# a\n% b\nc 1 2\n\n" + GSET.replace("\n", " # 5\n\nc\n"),
    "header": "node a,node b,strength\n" + CSV,
    "title": "Export 2024\n\nsource target weight\n" + EDGES,
    "quotes": '"from","to","w"\n"1","2","1.5"\n"2","3","-2"\n"1","4","3"\n',
    "weight first": "weight,source,target\n1.5,1,2\n-2,2,3\n3,1,4\n",
    "other columns": 'Source,Target,Type,Weight,Note\n1,2,"a, b",1.5,\n2,3,,-2,7\n1,4,x,3,5%\n',
    "aligned columns": " id  w  u  v\n 0  1.5  1  2\n 1  -2  2  3 \n 2  3  1  4\n",
    "row labels": ",a,b,c\n0,1,2,1.5\n1,2,3,-2\n2,1,4,3\n",
    "both directions": EDGES + "2 1 1.5\n3 2 -2\n4 1 3\n",
    "savetxt": "1.0e+00 2.0e+00 1.5e+00\n2.0 3.0 -2.0\n1.0 4.0 3.0\n",
    "NetworkX": "1 2 {'weight': 1.5}\n2 3 {'weight': -2}\n1 4 {'weight': 3}\n",
    "DIMACS": "c a graph\np edge 4 3\ne 1 2 1.5\ne 2 3 -2\ne 1 4 3\n",
    "Matrix Market": "%%MatrixMarket matrix coordinate real symmetric\n4 4 3\n" + EDGES,
}


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them_read_alike(read, form):
    graph = read(FORMS[form])
    assert isinstance(graph, sparse.csr_array)
    assert graph.nnz == 6
    assert_array_equal(graph.toarray(), WEIGHTED, strict=True)


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n2 3\n1 4\n",
        "0,1\n1,2\n0,3\n1,0\n0,1\n",
        "0 1 {}\n1 2 {}\n0 3 {}\n",
        ",source,target\n0,1,2\n1,2,3\n2,1,4\n",
        "p edge 4 3\ne 1 2\ne 2 3\ne 1 4\n",
    ],
)
def test_an_edge_with_no_weight_counts_one(read, content):
    assert_array_equal(read(content).toarray(), WEIGHTED != 0)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("1 1 5\n1 2 1\n", {}, [[5, 1], [1, 0]]),
        ("3 1\n1 2 4\n", {}, [[0, 4, 0], [4, 0, 0], [0, 0, 0]]),
        ("1 2\n", {}, [[0, 1], [1, 0]]),
        ("1 2\n", {"first_node": 0}, [[0, 0, 0], [0, 0, 1], [0, 1, 0]]),
        ("2 0\n", {"counts": True}, [[0, 0], [0, 0]]),
        ("3 1\n1 2\n", {"counts": True}, [[0, 1, 0], [1, 0, 0], [0, 0, 0]]),
        ("3 1\n1 2\n", {"counts": False}, [[0, 1, 1], [1, 0, 0], [1, 0, 0]]),
        ("1 2 3\n2 1 4\n1 2 3\n", {"repeats": "sum"}, [[0, 10], [10, 0]]),
        ("1 2 3\n2 1 4\n1 2 5\n", {"repeats": "first"}, [[0, 3], [3, 0]]),
        ("1 2\n1 2\n", {"repeats": "sum"}, [[0, 2], [2, 0]]),
    ],
)
def test_loops_isolated_nodes_and_options(read, content, options, expected):
    assert_array_equal(read(content, **options).toarray(), expected)


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("", 1, "no edges"),
        ("source,target\n", 1, "No edges"),
        ("ann bob\nbob eve\n", 1, "named nodes"),
        ("l 2 1.5\n2 3 1\n", 1, "No edges start"),
        ("4 4\n" + EDGES, 1, "cut short"),
        ("4 2\n" + EDGES, 1, "declares 2 edges and 3 follow"),
        ("3 3\n" + EDGES, 4, "from 1 to 3"),
        ("2 2\n1 2 1\n0 1 1\n", 3, "from 1 to 2"),
        ("99999999999 3\n" + EDGES, 1, "limit"),
        ("1 2\n\n1 99999999999\n", 3, "limit"),
        ("1 2\n-1 2\n", 2, "whole numbers"),
        ("1 2\n1.5 2\n", 2, "whole numbers"),
        ("3 1\n1 2\n", 1, "counts=False"),
        ("800 1600\n1 2\n", 1, "cut short"),
        (EDGES + "3 4\n", 4, "too few"),
        ("1 2 3 4\n", 1, "too many"),
        (EDGES + "3 4 nan\n", 4, "finite"),
        (EDGES + "1 2 1.5\n", 4, "line 1.*repeats='sum'"),
        (EDGES + "2 1 7\n", 4, "line 1.*repeats='sum'"),
        (EDGES + "2 1 1.5\n1 2 1.5\n", 5, "repeats='sum'"),
        ("1;2;3\n2;3;1,250\n", 2, "thousands"),
        ("from to\n1 1 2\n", 2, "too many"),
        ("from,to,day,size\n1,2,3,4\n", 1, "Name it 'weight'"),
        ("from,to,weight\n3,2,\n1,2,1\n2,3,1\n", 2, "too few"),
        ("from,to,weight,note\n1,2,1,5,ok\n", 2, "too many"),
        ("%%MatrixMarket matrix array real general\n1 1\n5\n", 2, "mmread"),
    ],
)
def test_bad_or_ambiguous_content_is_refused_by_file_and_line(read, content, line, cause):
    with pytest.raises(ValueError, match=rf"graph\.txt, line {line}\b.*{cause}"):
        read(content)


def test_weights_may_not_add_up_to_infinity(read):
    with pytest.raises(ValueError, match="overflows"):
        read("1 2 1e308\n1 2 1e308\n", repeats="sum")


def test_a_gset_file_cut_anywhere_after_its_counts_is_refused(read):
    for length in range(len("4 3"), len(GSET) - 1):
        with pytest.raises(ValueError, match="line"):
            read(GSET[:length])


@pytest.mark.parametrize("option", [{"first_node": 2}, {"counts": "yes"}, {"repeats": "max"}])
def test_a_bad_option_is_named(read, option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} must be"):
        read(GSET, **option)


def test_a_missing_file_is_not_found(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_graph(tmp_path / "absent")


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(
    weights=arrays(float, (5, 5), elements=st.floats(allow_nan=False, allow_infinity=False)),
    separator=st.sampled_from([" ", "\t", ",", ";", ", "]),
    first=st.integers(0, 1),
    both=st.booleans(),
    gset=st.booleans(),
)
def test_a_listed_matrix_comes_back(tmp_path_factory, weights, separator, first, both, gset):
    matrix = np.triu(weights) + np.triu(weights, 1).T
    rows = [(i + first, j + first, float(w)) for (i, j), w in np.ndenumerate(matrix)]
    rows = [row for row in rows if both or row[0] <= row[1]]
    rows = [(5, len(rows))] * gset + rows
    path = tmp_path_factory.getbasetemp() / "listed.txt"
    path.write_text("\n".join(separator.join(map(repr, row)) for row in rows))
    assert_array_equal(read_graph(path).toarray(), matrix)


def test_mutated_files_raise_only_value_errors(read):
    rng = random.Random(0)
    pieces = [b"", b"\n", b" ", b"-", b"0", b"9" * 12, b"e300", b".", b",", b";", b"#", b"\xff"]
    samples = [form.encode() if isinstance(form, str) else form for form in FORMS.values()]
    for _ in range(2000):
        data = bytearray(rng.choice(samples))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 1, 4, 99])] = rng.choice([*pieces, rng.randbytes(1)])
        try:
            graph = read(bytes(data), counts=rng.choice([None, None, True, False]))
        except ValueError as error:
            assert "graph.txt" in str(error)
        else:
            assert np.isfinite(graph.data).all()
            assert (graph != graph.T).nnz == 0


@pytest.mark.parametrize(("name", "nodes", "edges"), [("G11", 800, 1600), ("G51", 1000, 5909)])
def test_gset_graphs_match_their_sdplib_laplacians(data_dir, name, nodes, edges):
    graph = read_graph(data_dir / "graphs" / f"{name}.txt")
    assert (graph.shape, graph.nnz) == ((nodes, nodes), 2 * edges)
    objective = read_sdpa(data_dir / "sdplib" / f"max{name}.dat-s").objective
    assert_array_equal(4 * objective.toarray(), np.diag(graph.sum(axis=1)) - graph.toarray())
