import gzip
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from gsp_monitor.errors import InputError
from gsp_monitor.files.networks.reader import read_network
from gsp_monitor.text.limits import MAX_NODES
from tests.support.files import mentions, quick, refused, write

NODES = "id,lat,lon\nküche,48.5,-3.25\n007,47,2\nNA,46,1\n"
EDGES = "source,target,weight\nküche,007,0.5\n007,NA,2\n"
GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="w" for="edge" attr.name="weight" attr.type="double"><default>2</default></key>
<graph edgedefault="undirected"><node id="küche"/><node id="007"/><node id="NA"/>
<edge source="küche" target="007"><data key="w">0.5</data></edge><edge source="007" target="NA"/>
</graph></graphml>"""
GML = """graph [
  node [ id 0 label "küche" x 1 y 2 ] node [ id 1 label "007" x 3 y 4 ]
  node [ id 2 label "NA" x 5 y 6 ]
  edge [ source 0 target 1 weight 0.5 ] edge [ source 1 target 2 weight 2 ]
]"""
IDS = ("küche", "007", "NA")
UNDIRECTED = [[0, 0.5, 0], [0.5, 0, 2], [0, 2, 0]]
DIRECTED = [[0, 0.5, 0], [0, 0, 2], [0, 0, 0]]


def read(folder, nodes=None, edges=None, **options):
    notes = []
    if isinstance(nodes, str | bytes):
        nodes = write(folder, nodes, "nodes.csv")
    edges = None if edges is None else write(folder, edges, "edges.csv")
    return read_network(nodes, edges, on_note=notes.append, **options), notes


@pytest.mark.parametrize(
    "content",
    [
        NODES,
        NODES.encode("utf-16"),
        NODES.encode("cp1252"),
        NODES.replace(",", ";").replace(".", ","),
        NODES.replace(",", "  "),
        "Our sensors\n\n" + NODES.replace("id,lat,lon", "Name,Latitude (°),LNG"),
        NODES.replace("id", "mote"),
        NODES + "007,47,2\n",
        "lon,note,lat,id\n-3.25,,48.5,küche\n2,roof,47,007\n1°,,46°,NA\n",
    ],
)
def test_node_lists_as_people_save_them(tmp_path, content):
    network, _ = read(tmp_path, content)
    assert (network.nodes, network.geographic) == (IDS, True)
    assert_array_equal(network.coordinates, [[48.5, -3.25], [47, 2], [46, 1]])


@pytest.mark.parametrize(
    "ids",
    [IDS, ("sensor a", "sensor b"), ("Station (north)", "Station (south)"), ("#1", "#2"), "123"],
)
@pytest.mark.parametrize(("head", "joint"), [("", "\n"), ("# ours\n", "\r\n"), ("ID\n", "\n")])
def test_a_bare_list_of_ids(tmp_path, ids, head, joint):
    network, _ = read(tmp_path, head + joint.join(ids))
    assert (network.nodes, network.coordinates) == (tuple(ids), None)


def test_a_no_break_space_does_not_make_another_sensor(tmp_path):
    network, notes = read(tmp_path, edges="from,to\na,hall b\nhall\u00a0b,c\n")
    assert network.nodes == ("a", "hall b", "c")
    assert mentions(notes, "line 3", "no-break")


def test_a_possible_title_above_a_bare_list_is_noted(tmp_path):
    assert mentions(read(tmp_path, "Greenhouse\n\na\nb\n")[1], "line 1", "title")


def test_ids_on_one_line(tmp_path):
    assert read(tmp_path, "küche, 007, NA")[0].nodes == IDS


def test_planar_positions_lose_an_incomplete_z(tmp_path):
    network, _ = read(tmp_path, "id,x,y,z\na,1,2,3\nb,4,5,6\n")
    assert (network.coordinates.tolist(), network.geographic) == ([[1, 2, 3], [4, 5, 6]], False)
    network, notes = read(tmp_path, "id,x,y,z\na,1,2,3\nb,4,5\n")
    assert network.coordinates.tolist() == [[1, 2], [4, 5]]
    assert mentions(notes, "no z")


def test_a_missing_position_keeps_the_node_and_drops_all_positions(tmp_path):
    network, notes = read(tmp_path, NODES.replace("47,2", "n/a,"))
    assert (network.nodes, network.coordinates) == (IDS, None)
    assert mentions(notes, "no position for '007'")


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        (NODES + "007,1,1\n", ("line 5", "line 3", "'007'")),
        (NODES + ",1,1\n", ("line 5", "empty")),
        (NODES.replace("47", "147"), ("line 3", "swap")),
        (NODES.replace("47", "north"), ("line 3", "'north'")),
        ("a,1,2\nb,3,4\n", ("line 1", "id,x,y")),
        ("lat,lon\n1,2\n", ("line 1", "no column of ids")),
        ("id,x,y\n", ("no ids",)),
        pytest.param("\n".join(map(str, range(MAX_NODES + 1))), ("20,000",), id="limit"),
    ],
)
def test_wrong_node_lists(tmp_path, content, parts):
    assert mentions(refused(read, tmp_path, content), "nodes.csv", *parts)


@pytest.mark.parametrize(
    "content",
    [
        EDGES,
        EDGES.replace("source,target", "From,To").replace(",", ";").replace(".", ","),
        EDGES.partition("\n")[2],
        EDGES + "007,küche,0.5\n",
        EDGES + "NA,NA,1\n007,NA,1\n",
        GRAPHML,
        GRAPHML.replace("UTF-8", "UTF-16").encode("utf-16"),
        GRAPHML.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        GML,
        gzip.compress(GML.encode()),
    ],
)
def test_edge_lists_as_people_save_them(tmp_path, content):
    network, _ = read(tmp_path, edges=content)
    assert network.nodes == IDS
    assert_array_equal(network.adjacency.toarray(), UNDIRECTED)


@pytest.mark.parametrize(
    ("content", "asked"),
    [
        (EDGES, True),
        (GRAPHML.replace("undirected", "directed"), False),
        (GML.replace("graph [", "graph [ directed 1"), False),
    ],
)
def test_directed_edges(tmp_path, content, asked):
    network, _ = read(tmp_path, edges=content, directed=asked)
    assert_array_equal(network.adjacency.toarray(), DIRECTED)


def test_two_weights_for_one_pair_mean_directed(tmp_path):
    network, notes = read(tmp_path, edges=EDGES + "007,küche,3\n")
    assert_array_equal(network.adjacency.toarray(), [[0, 0.5, 0], [3, 0, 2], [0, 0, 0]])
    assert mentions(notes, "line 2", "line 4", "directed")


def test_the_node_list_gives_the_order_and_may_have_more(tmp_path):
    network, notes = read(tmp_path, ["NA", "alone", "007", "küche"], EDGES)
    assert network.adjacency.toarray()[2].tolist() == [2, 0, 0, 0.5]
    assert mentions(notes, "no edge for 'alone'")


def test_a_graph_file_brings_positions(tmp_path):
    assert read(tmp_path, edges=GML)[0].coordinates.tolist() == [[1, 2], [3, 4], [5, 6]]


def test_a_distance_is_not_taken_for_a_weight(tmp_path):
    network, notes = read(tmp_path, edges=EDGES.replace("weight", "distance"))
    assert set(network.adjacency.data) == {1}
    assert mentions(notes, "ignored", "distance")


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        (EDGES + "kueche,NA,1\n", ("line 4", "did you mean 'küche'")),
        (EDGES + "küche,NA,-1\n", ("line 4", "negative")),
        (EDGES + "küche\n", ("line 4", "lacks an end")),
        ("left,right\nküche,007\n", ("line 1", "source,target")),
        ("source,target\n", ("no edge",)),
        (GRAPHML[:-9], ("not valid GraphML",)),
        (GRAPHML.replace("<graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml'), ("entities",)),
        (GML[:-1], ("not valid GML",)),
    ],
)
def test_wrong_edge_lists(tmp_path, content, parts):
    assert mentions(refused(read, tmp_path, IDS, content), "edges.csv", *parts)


def test_ids_without_files(tmp_path):
    assert read(tmp_path, fallback_nodes=IDS)[0].nodes == IDS
    assert "no sensors" in refused(read, tmp_path)
    assert "'a' is listed twice" in refused(read, tmp_path, ["a", "b", "a"])


def test_notes_are_logged_unless_someone_takes_them(tmp_path, caplog):
    read_network(None, write(tmp_path, EDGES + "NA,NA,1\n"))
    assert mentions(caplog.text, "line 4", "itself")


@quick
@given(st.sampled_from([NODES, EDGES, GRAPHML, GML]), st.data())
def test_a_damaged_file_is_read_or_refused(tmp_path, text, data):
    start = data.draw(st.integers(0, len(text)))
    junk = data.draw(st.text(',;"\n\t 09e.-<>[]', max_size=6))
    content = text[:start] + junk + text[start + data.draw(st.integers(0, 20)) :]
    with suppress(InputError):
        network, _ = read(tmp_path, **{"nodes" if text == NODES else "edges": content})
        assert len(set(network.nodes)) == len(network.nodes) > 0
        assert network.adjacency is None or (network.adjacency.data > 0).all()
