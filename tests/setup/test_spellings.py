"""Names in a node list, and exports that spell the ids in their own way."""

import math

import numpy as np
import pytest
from click.testing import CliRunner

from gsp_monitor.cli import cli
from gsp_monitor.files.networks.reader import read_network
from gsp_monitor.files.networks.spellings import match_ids
from gsp_monitor.inputs import Network
from gsp_monitor.setup.loading import load_setup
from tests.support.files import csv_text, mentions, refused, write

ROOMS = ("Room 419", "Room 41", "Küche", "Tom's office")
SLUGS = ("room_419", "room_41", "kuche", "tom_s_office")
EUIS = tuple(f"a84041000180106{digit}" for digit in "cdef")


def names_in(folder, text):
    notes = []
    network = read_network(write(folder, text), None, on_note=notes.append)
    return network.nodes, network.names, notes


def test_a_name_column_gives_plain_short_names(tmp_path):
    text = f'Name;ID\n"Room\n 419";a\n;b\n\x1b[2J\u202ehall;c\n{"x" * 500};d\nN/A;e\n'
    names = {"a": "Room 419", "c": "[2J hall", "d": "x" * 80}
    assert names_in(tmp_path, text) == (tuple("abcde"), names, [])


def test_a_list_with_no_other_id_has_its_ids_under_name(tmp_path):
    assert names_in(tmp_path, "name,x,y\na,0,0\nb,1,1\n") == (("a", "b"), {}, [])


def test_names_stay_beside_positions_and_edges(tmp_path):
    nodes = write(tmp_path, "id,name,x,y\na,Attic,0,0\nb,Barn,1,1\n")
    network = read_network(nodes, write(tmp_path, "source,target\na,b\n", "edges.csv"))
    assert network.names == {"a": "Attic", "b": "Barn"} and network.coordinates.shape == (2, 2)


@pytest.mark.parametrize(
    ("ids", "nodes"),
    [
        ([f"sensor.{slug}_temperature" for slug in SLUGS], ROOMS),
        ([f"sensor.aqara_{slug}_formaldehyde" for slug in SLUGS], ROOMS),
        (["Hall RH (%)", "LAB humidity"], ["hall", "lab"]),
        (["sensor.hall", "sensor.lab"], ["Hall temperature", "Lab temperature"]),
        (["sensor.hall_power", "sensor.hall_energy"], ["Hall power", "Hall energy"]),
        (["A4:C1:38:00:11:22", "A4:C1:38:00:11:23"], ["a4c138001122", "0xa4c138001123"]),
        (["rack_1_11", "rack_11_1"], ["Rack 1-11", "Rack 11-1"]),
        (["hall", "Lab"], ["hall", "lab"]),
    ],
)
def test_ids_that_can_mean_only_one_sensor_are_matched(ids, nodes):
    found, notes = match_ids(ids[::-1], Network(tuple(nodes)))
    assert found == dict(zip(nodes, ids, strict=True)) and mentions(notes, "took", "input.aliases")


@pytest.mark.parametrize("stranger", ["room_4_b", "room_04", "room_44", "HALL"])
def test_an_id_that_is_only_similar_is_not_matched(stranger):
    assert match_ids(["hall", stranger], Network(("hall", "Room 4"))) == ({"hall": "hall"}, [])


def test_two_sensors_of_one_name_are_not_guessed_between():
    network = Network(tuple("abc"), names={"a": "Hall", "b": "Hall", "c": "Lab"})
    error = refused(match_ids, ["sensor.hall", "sensor.lab"], network)
    assert '"sensor.hall": "a"  # a guess\n' in error and error.endswith('"sensor.lab": "c"')


def site(folder, nodes, slugs=SLUGS, more=""):
    """A configuration, and Home Assistant's export, in which sensor k reads about 10 k."""
    rows = [
        (f"sensor.{slug}_{quantity}", 10 * k + base + math.sin(row / 9 + k), 1.7e9 + 60 * row)
        for k, slug in reversed(list(enumerate(slugs)))
        for quantity, base in (("temperature", 0), ("humidity", 50))
        for row in range(80)
    ]
    write(folder, csv_text("entity_id,state,last_changed", rows), "history.csv")
    write(folder, nodes, "nodes.csv")
    text = (
        "network: site\ngraph: {nodes: nodes.csv}\nlearning: {history: history.csv}\n"
        f"{more or 'files: {field: temperature}'}\n"
        'sampling: {budget: 2}\ninput:\n  topic: "site/{node}"\n  period: 60s\n'
    )
    return write(folder, text, "site.yaml")


def levels(config):
    return [
        np.nanmean(each.history.values, axis=0).round(-1).tolist()
        for each in load_setup(config).quantities
    ]


@pytest.mark.parametrize(
    "nodes", ["\n".join(ROOMS), csv_text("dev_eui,name", zip(EUIS, ROOMS, strict=True))]
)
def test_a_history_is_matched_by_id_or_by_name(tmp_path, nodes):
    config = site(tmp_path, nodes)
    assert levels(config) == [[0, 10, 20, 30]]
    assert mentions(load_setup(config).notes, "took 'sensor.", "3 more ids")


@pytest.mark.parametrize("more", ["", "quantities: {temperature: {}, humidity: {}}"])
def test_the_aliases_in_the_error_work_when_pasted(tmp_path, more):
    slugs = ("th_attic_old", "th_barn", "cellar_2", "th_no")
    config = site(tmp_path, 'attic 1\nbarn: east\n"cellar ""A"""\nno\n', slugs, more)
    _, start, rest = refused(load_setup, config).rpartition("  aliases:\n")
    config.write_text(f"{config.read_text()}{start}{rest}\n")
    assert levels(config) == [[0, 10, 20, 30], [50, 60, 70, 80]][: 1 + bool(more)]


@pytest.mark.parametrize("command", [["replay"], ["health"], ["fill", "--output", "out.csv"]])
def test_every_command_on_a_file_matches_and_says_so(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    site(tmp_path, csv_text("id,name", zip(EUIS, ROOMS, strict=True)))
    result = CliRunner().invoke(cli, [*command, "history.csv", "--config", "site.yaml"])
    assert result.exit_code == 0, result.output
    assert "3 more ids" in result.output and "not in the" not in result.output
