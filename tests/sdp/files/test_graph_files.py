import csv
import gzip
import random
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io import mmwrite

from shmlearn.sdp import read_graph, read_sdpa
from shmlearn.sdp.files.graphs import _node_names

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
    **{
        f"Matrix Market after {mark!r}": f"{mark}MatrixMarket matrix coordinate real general\n"
        f"4 4 3\n{EDGES}"
        for mark in ("%", "% ", "", "% a note\n%%")
    },
    "a comment on Matrix Market": "% MatrixMarket was the source\n" + EDGES,
    "DIMACS's other lines": "c---\ncFILE\np sp 4 3\nn 1 7\nd 2 L2\nv 1 0 0\nx a b\n"
    "a 1 2 1.5\ne 2 3 -2\ne 1 4 3\n",
    "attributes": "1 2 {'weight': np.float64(1.5)}\n2 3 {'c': '#f00', 'weight': -2, 'p': (1, 2)}\n"
    "1 4 {'on': datetime.date(2020, 1, 1), 'weight': np.int32(3)} # last\n",
    "a count": "source,target,year,Count\n1,2,2019,1.5\n2,3,2019,-2\n1,4,2020,3\n",
    "a cost beside the weight": "u,v,cost,weight\n1,2,9,1.5\n2,3,9,-2\n1,4,9,3\n",
    "a title like a header": "Flights from A to B\na,b,km\n" + CSV,
    "a long title with a year": "Roads of Berlin in 2024\n" + EDGES,
    "R": '"from" "to" "weight"\n"1" 1 2 1.5\n"2" 2 3 -2\n"3" 1 4 3\n',
    "pandas with no names": ",0,1,2\n0,1,2,1.5\n1,2,3,-2\n2,1,4,3\n",
    "numbered rows": "#,source,target,w\n1,1,2,1.5\n2,2,3,-2\n3,1,4,3\n",
    "quoted decimal commas": '1,2,"1,5"\n2,3,-2\n1,4,3\n',
    "one cell a line": '"source,target,weight"\n"1,2,1.5"\n"2,3,-2"\n"1,4,3"\n',
    "marks in cells": 'u,v,note,w\n1,2,#f00,1.5\n2,3,"two\nlines",-2\n1,4,#N/A,3\n',
    "a first column of c": "kind\tu\tv\tw\nc\t1\t2\t1.5\nc\t2\t3\t-2\ne\t1\t4\t3\n",
    "a row of units": "source,target,weight\n-,-,km\n" + CSV,
    "tabs that align": EDGES.replace(" ", "\t\t"),
    "a title as wide as the tabs": "Roads of Berlin in 2024\n" + EDGES.replace(" ", "\t\t"),
    "a title between dashes": "-- edges --\n" + EDGES,
    "a title after slashes": "// my graph\n" + EDGES,
    "rows that end in a semicolon": "to from weight;\n" + EDGES.replace("\n", ";\n"),
    "quotes before that semicolon": '"w" "u" "v";\n"1.5" "1" "2";\n"-2" "2" "3";\n"3" "1" "4";\n',
    "separators that mix under a header": "row\tcol\tweight\n1\t2|1.5\n2\t3|-2\n1\t4|3\n",
    "an index that is a node": "index,neighbour,weight\n" + CSV,
    "couplings named J": "row col J\n" + EDGES,
    "one cell a line in single quotes": "'u,v,w'\n'1,2,1.5'\n'2,3,-2'\n'1,4,3'\n",
    "one cell a line, padded": ' "u,v,w"\t\n "1,2,1.5" # a\n "2,3,-2"\t\n "1,4,3"\n',
    "D in attributes": "1 2 {'weight': 0.15D+01}\n2 3 {'weight': -2}\n1 4 {'weight': 3}\n",
    "joined files": "u,v,w\n1,2,1.5\nu,v,w\n2,3,-2\n1,4,3\n",
}
NAMED = {
    "plain": ("ant bee 1.5\nbee cat -2\nant dog 3\n", "ant bee cat dog"),
    "DIMACS's letters": ("c e 1.5\ne p -2\nc n 3\n", "c e p n"),
    "names of columns": ("source target 1.5\ntarget u -2\nsource v 3\n", "source target u v"),
    "a title": ("My graph\nant bee 1,5\nbee cat -2\nant dog 3\n", "ant bee cat dog"),
    "the user's header": ("who;whom;km\na;b;1,5\nb;c;-2\na;d;3\n", "a b c d"),
    "one number": ("ant bee 1.5\nbee 7 -2\nant dog 3\n", "ant bee 7 dog"),
    "marks": ("from,to,w\nC#,F#,1.5\n# a note\nF#,5%,-2\nC#,O'Neil,3\n", "C# F# 5% O'Neil"),
    "NetworkX": ("a b {'weight': 1.5}\nb c {'weight': -2}\na d {'weight': 3}\n", "a b c d"),
    "two spellings of é": ("\xe9 b 1.5\nb c -2\ne\u0301 d 3\n", "\xe9 b c d"),
    "R": ('"V1" "V2" "V3"\n"1" "a" "b" 1.5\n"2" "b" "c" -2\n"3" "a" "d" 3\n', "a b c d"),
    "Gephi": (
        "Source,Target,Type,Id,Label,Weight\n"
        'a,"b,c",Undirected,0,,1.5\n"b,c",d,Undirected,1,,-2\na,e,Undirected,2,,3\n',
        "a b,c d e",
    ),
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
        "1\t\t2\n2\t\t3\n1\t\t4\n",
        "v;;w\n1;;2\n2;;3\n1;;4\n",
        "p edge 4 3\ne 1\t\t2\ne 2\t\t3\ne 1\t\t4\n",
        "node node\n1 2\n2 3\n1 4\n",
        "source target;\n1 2;\n2 3;\n1 4;\n",
        "0 1 {}\n1 2 {}\n0 3 {}\n",
        ",source,target\n0,1,2\n1,2,3\n2,1,4\n",
        "p edge 4 3\ne 1 2\ne 2 3\ne 1 4\n",
        "c-----\np edge 4 3\nn 1 7\ne 1 2\ne 2 3\ne 1 4\n",
        "%MatrixMarket matrix coordinate pattern symmetric\n4 4 3\n2 1\n3 2\n4 1\n",
        "Source,Target,Type\n1,2,Undirected\n2,3,Undirected\n1,4,Undirected\n",
        "source,target,weight\n1,2,\n2,3,\n1,4,\n",
        "source,target,weight\n1,2,NA\n2,3,NA\n1,4,NA\n",
        '"V1" "V2"\n"1" 1 2\n"2" 2 3\n"3" 1 4\n',
        "# FromNodeId\tToNodeId\n0\t1\n1\t2\n0\t3\n",
        "source target\n1 2#a\n2 3#b\n1 4#c\n",
        "0 1 {'colour': 'red'}\n1 2 {'weight': 1}\n0 3 {}\n",
        "ann bob\nbob eve\nann joe\n",
        "node0 node1\nnode1 node2\nnode0 node3\n",
        "s u\nu v\ns t\n",
        "index,a,b\n0,1,2\n1,2,3\n2,1,4\n",
        "source,target\nNew York,Los Angeles\nLos Angeles,Rome\nNew York,Oslo\n",
        "10.0.0.1 10.0.0.2\n10.0.0.2 10.0.0.3\n10.0.0.1 10.0.0.4\n",
    ],
)
def test_an_edge_with_no_weight_counts_one(read, content):
    assert_array_equal(read(content).toarray(), WEIGHTED != 0)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("1 1 5\n1 2 1\n", {}, [[5, 1], [1, 0]]),
        ("3 1\n1 2 4\n", {}, [[0, 4, 0], [4, 0, 0], [0, 0, 0]]),
        ("1,1,5\n1 2 250\n", {}, [[5, 250], [250, 0]]),
        ("1,2,,5\n", {"weight": False}, [[0, 1], [1, 0]]),
        ("1 2\n", {}, [[0, 1], [1, 0]]),
        ("1 2\n", {"first_node": 0}, [[0, 0, 0], [0, 0, 1], [0, 1, 0]]),
        ("2 0\n", {"counts": True}, [[0, 0], [0, 0]]),
        ("3 1\n1 2\n", {"counts": True}, [[0, 1, 0], [1, 0, 0], [0, 0, 0]]),
        ("3 1\n1 2\n", {"counts": False}, [[0, 1, 1], [1, 0, 0], [1, 0, 0]]),
        ("1 2 3\n2 1 4\n1 2 3\n", {"repeats": "sum"}, [[0, 10], [10, 0]]),
        ("1 2 3\n2 1 4\n1 2 5\n", {"repeats": "first"}, [[0, 3], [3, 0]]),
        ("1 2\n1 2\n", {"repeats": "sum"}, [[0, 2], [2, 0]]),
        ("2 2 1\n1 2 5\n", {"counts": True}, [[0, 5], [5, 0]]),
        ("2 2 1\n1 2 5\n", {"counts": False}, [[0, 5], [5, 1]]),
        ("u v\nv u\n", {"counts": False}, [[0, 1], [1, 0]]),
        ("ant bee\n", {"counts": False, "first_node": 1}, [[0, 1], [1, 0]]),
        ("source,target,Year,w\n1,2,2019,5\n", {"weight": "year"}, [[0, 2019], [2019, 0]]),
        ("source,target,year\n1,2,2019\n", {"weight": False}, [[0, 1], [1, 0]]),
        ("1 2 5 1500000000\n2 1 7 1500000001\n", {"weight": False}, [[0, 1], [1, 0]]),
        ("2 1\n1 2 5\n", {"weight": False}, [[0, 1], [1, 0]]),
        ("1 2 {'cap': 3, 'weight': 2}\n", {"weight": "cap"}, [[0, 3], [3, 0]]),
        ("1 2 {'weight': 2}\n", {"weight": False}, [[0, 1], [1, 0]]),
    ],
)
def test_loops_isolated_nodes_and_options(read, content, options, expected):
    assert_array_equal(read(content, **options).toarray(), expected)


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("", 1, "no edges"),
        ("source,target\n", 1, "No edges"),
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
        ("3 3 2\n2 1 1.5\n3 2 4\n", 1, "rows columns entries.*counts=True"),
        ("source,target,year\n1,2,2019\n2,3,2021\n", 1, "'year'.*weight='year'.*weight=False"),
        ("source,target,year\na,b,\nb,c,2021\n", 1, "'year'"),
        ("a,b,timestamp\n1,2,1500000000\n", 1, "'timestamp'"),
        ("from,to,count,length\n1,2,3,4\n", 1, "weight="),
        ("Source,Type,Weight\nann,Undirected,3\n", 1, "Which columns are the nodes"),
        pytest.param("from,to" + ",x" * 999 + "\n1,2\n", 1, "limit", id="wide"),
        (b"Zo\xeb bob 1\nZo\xc3\xab eve 2\n", 1, "UTF-8"),
        ("year,a,b,weight\n2019,1,2,3\n", 1, "Which columns are the nodes"),
        ('from,to,w\n1,2,4\n2,3,"1,250"\n', 3, "thousands"),
        ('1,"1,250"\n', 1, "thousands"),
        ("1;2;1,5\n2;3;2.5\n", 1, "thousands"),
        ("source,target,weight\n1,2,#N/A\n", 2, "finite"),
        ("source,target\na,b\n#N/A,b\n", 3, "lacks a node"),
        ('u,v,note\n1,2,"open\n2,3,x\n', 2, "quotes"),
        ("1 2 {'weight': 2 * 3}\n", 1, "not a finite number"),
        ("1 2 {'weight': np.exp(3)}\n", 1, "not a finite number"),
        ("1 2 {}\n2 3 {'weight': 1, 'x': <Foo>}\n", 2, "not a Python dictionary"),
        pytest.param("1 2 {'weight': " + "-" * 9000 + "1}\n", 1, "attribute", id="deep"),
        pytest.param("1 2 {'weight': 1, 'x': '" + "x" * 10**4 + "'}\n", 1, "limit", id="long"),
        pytest.param("from,to\na,b\nb," + "c" * 2**17, 3, "limit", id="long name"),
        ("1 2 1\n2 x 3\n", 2, "mistyped"),
        ("1 2x\n", 1, "mistyped"),
        ("1 O\n2 l\n", 1, "mistyped"),
        ("source,target\nl,2\n2,3\n", 2, "mistyped"),
        ("(1, 2)\n(2, 3)\n", 1, "mistyped"),
        ("ant bee\nbee cat\n1 2\n", 1, "mistyped"),
        ("ant bee\nbee cat 3\n", 1, "No edges start"),
        ("ant bee nan\ncat dog 3\n", 1, "No edges start"),
        ("person,friend\nann,bob\nbob,eve\n", 1, "names of the columns.*counts=False"),
        ("node1 node2\nnode2 node3\n", 1, "name the columns, or be an edge"),
        ("source,target\n#tag,bob\nann,bob\n", 2, "comment, or an edge"),
        ('<?xml version="1.0"?>\n<graphml>\n', 1, "NetworkX"),
    ],
)
def test_bad_or_ambiguous_content_is_refused_by_file_and_line(read, content, line, cause):
    with pytest.raises(ValueError, match=rf"graph\.txt, line {line}\b.*{cause}"):
        read(content)


@pytest.mark.parametrize("form", NAMED)
def test_named_nodes_are_numbered_as_they_first_appear(read, form):
    content, expected = NAMED[form]
    graph, names = read(content, return_names=True)
    assert names == expected.split()
    assert_array_equal(graph.toarray(), WEIGHTED)


def test_the_names_of_numbered_nodes_are_their_numbers(read):
    assert read("4 1\n1 3 5\n", return_names=True)[1] == ["1", "2", "3", "4"]
    assert read("0 2 5\n", return_names=True)[1] == ["0", "1", "2"]


def test_names_in_a_code_page_stay_apart_but_are_not_guessed(read):
    content = "Müller Möller 1.5\nMöller Mäller -2\nMüller Miller 3\n".encode("cp1252")
    assert_array_equal(read(content).toarray(), WEIGHTED)
    with pytest.raises(ValueError, match=r"line 1 .*Save the file as UTF-8"):
        read(content, return_names=True)


def test_names_are_held_to_the_limit_on_nodes(read, monkeypatch):
    monkeypatch.setattr(_node_names, "MAX_SIZE", 3)
    with pytest.raises(ValueError, match=r"line 3 .*limit of 3 names"):
        read(NAMED["plain"][0])


@pytest.mark.parametrize(
    ("content", "weight"),
    [
        ('source,target,weight\n1,2,"1,250.5"\n2,3,4\n', 1250.5),
        ('a,b,"1,250,000"\nb,c,4\n', 1250000),
        ('1,2,"1,250"\n2,3,4.0\n', 1250),
        ("1\t2\t-1,250.5\n2\t3\t4\n", -1250.5),
        ("1;2;1.250,5\n2;3;4\n", 1250.5),
        ("1;2;1\u202f250,5\n2;3;4\n", 1250.5),
        ("1,2,1'250.5\n2,3,4\n", 1250.5),
        ("1;2;1,250\n2;3;4,0\n", 1.25),
        ("1;2;1.250\n2;3;4\n", 1.25),
    ],
)
def test_thousands_are_read_where_the_file_shows_its_convention(read, content, weight):
    assert read(content).toarray().tolist() == [[0, weight, 0], [weight, 0, 4], [0, 4, 0]]


def test_attributes_are_never_evaluated(read, tmp_path):
    call = f"open({str(tmp_path / 'made')!r}, 'w')"
    assert read(f"1 2 {{'x': {call}, 'weight': 2}}\n")[0, 1] == 2
    with pytest.raises(ValueError, match="not a finite number"):
        read(f"1 2 {{'weight': {call}}}\n")
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize("content", [CSV, "source,target,w\n1,2,3\n", "1 2 {'weight': 3}\n"])
def test_a_weight_that_the_file_lacks_is_refused(read, content):
    with pytest.raises(ValueError, match=r"line 1 .*weight='cost'"):
        read(content, weight="cost")


def test_one_wrong_key_never_turns_numbers_into_names(read):
    for content in (EDGES, "source,target,weight\n" + CSV, "1 2\n2 3\n1 4\n"):
        for digit in re.finditer("[0-9]", content):
            for typo in ("l", "O", "x", digit[0] + "q"):
                with pytest.raises(ValueError, match="line"):
                    read(content[: digit.start()] + typo + content[digit.end() :])


@pytest.mark.parametrize("label", [int, "node{}".format])
def test_what_networkx_pandas_and_scipy_write_comes_back(tmp_path, label):
    nx = pytest.importorskip("networkx")
    pytest.importorskip("pandas")
    graph, path = nx.Graph(), tmp_path / "graph.mtx"
    for i, j in (0, 1), (1, 2), (0, 3):
        graph.add_edge(label(i), label(j), colour="dark red", weight=WEIGHTED[i, j])
    frame = nx.to_pandas_edgelist(graph)
    for write in (
        lambda: nx.write_edgelist(graph, path),
        lambda: nx.write_edgelist(graph, path, delimiter=","),
        lambda: nx.write_weighted_edgelist(graph, path),
        lambda: frame.to_csv(path),
        lambda: frame.to_csv(path, sep=";", decimal=",", index=False, encoding="utf-16"),
        lambda: frame.to_csv(path, sep="\t", quoting=csv.QUOTE_ALL),
        lambda: frame.to_csv(path, sep=" ", index=False),
    ):
        write()
        matrix, names = read_graph(path, return_names=True)
        order = [names.index(str(label(k))) for k in range(4)]
        assert_array_equal(matrix.toarray()[np.ix_(order, order)], WEIGHTED)
    mmwrite(path, sparse.coo_array(WEIGHTED))
    assert_array_equal(read_graph(path).toarray(), WEIGHTED)


def test_weights_may_not_add_up_to_infinity(read):
    with pytest.raises(ValueError, match="overflows"):
        read("1 2 1e308\n1 2 1e308\n", repeats="sum")


def test_a_gset_file_cut_anywhere_after_its_counts_is_refused(read):
    for length in range(len("4 3"), len(GSET) - 1):
        with pytest.raises(ValueError, match="line"):
            read(GSET[:length])


@pytest.mark.parametrize(
    "option",
    [
        {"first_node": 2},
        {"counts": "yes"},
        {"repeats": "max"},
        {"weight": 2},
        {"return_names": "yes"},
    ],
)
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
    pieces += [b'"', b"'", b"{", b"}", b"(", b"\t", b"|", b"c", b"x", b",000", b"#N/A"]
    forms = [*FORMS.values(), *(content for content, _ in NAMED.values())]
    samples = [form.encode() if isinstance(form, str) else form for form in forms]
    for _ in range(5000):
        data = bytearray(rng.choice(samples))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 1, 4, 99])] = rng.choice([*pieces, rng.randbytes(1)])
        try:
            graph, names = read(
                bytes(data),
                counts=rng.choice([None, None, True, False]),
                weight=rng.choice([None, None, None, False, "weight"]),
                return_names=True,
            )
        except ValueError as error:
            assert "graph.txt" in str(error)
        else:
            assert np.isfinite(graph.data).all()
            assert (graph != graph.T).nnz == 0
            assert len(set(names)) == graph.shape[0]


@pytest.mark.parametrize(("name", "nodes", "edges"), [("G11", 800, 1600), ("G51", 1000, 5909)])
def test_gset_graphs_match_their_sdplib_laplacians(data_dir, name, nodes, edges):
    graph = read_graph(data_dir / "graphs" / f"{name}.txt")
    assert (graph.shape, graph.nnz) == ((nodes, nodes), 2 * edges)
    objective = read_sdpa(data_dir / "sdplib" / f"max{name}.dat-s").objective
    assert_array_equal(4 * objective.toarray(), np.diag(graph.sum(axis=1)) - graph.toarray())
