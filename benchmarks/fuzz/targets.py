"""What is fuzzed. Each target reads one damaged input, and asserts what must hold for any."""

import gzip
import io
import math
import re
import shutil
import zipfile
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pandas

from benchmarks.fuzz.mutations import mutated
from gsp_monitor.config import Config
from gsp_monitor.config.tables import TableOptions
from gsp_monitor.devices.decoder import Decoder, Reading
from gsp_monitor.errors import InputError
from gsp_monitor.files.networks.reader import read_network
from gsp_monitor.files.tables.times import TimeReader, numbered_time, written_time
from gsp_monitor.quantities.times import parse_time
from gsp_monitor.setup.loading import load_setup
from gsp_monitor.setup.recordings import load_recording
from gsp_monitor.text.remarks import Remarks
from gsp_monitor.text.times import format_time
from tests.files import exports, test_exports, test_recordings, test_table_times
from tests.setup.test_message_logs import LOGS
from tests.support import sparkplug as spb

DEVICES = Path(__file__).parents[2] / "config" / "devices"
OPTIONS = {
    "encoding": ["cp1251", "utf-16", "shift_jis"],
    "decimal": ["point", "comma"],
    "date_order": ["dmy", "mdy", "ymd"],
    "timezone": ["Europe/Berlin", "-11:00"],
    "time_column": ["time", "barn", "?"],
    "node_column": ["time", "node", "name", "value"],
    "field": ["temperature", "°C", "value", "barn", "", " "],
}
GRAPHS = [
    b"id,lat,lon\na,48.8,2.3\nb,48.9,2.4\n",
    b"source,target,weight\na,b,0.5\nb,c,1\n",
    b'graph [ node [ id 0 label "a" x 1 y 2 ] node [ id 1 label "b" ] edge [ source 0 target 1 ] ]',
    b'<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><key id="w" for="edge" '
    b'attr.name="weight" attr.type="double"/><graph edgedefault="undirected"><node id="a"/>'
    b'<node id="b"/><edge source="a" target="b"><data key="w">2</data></edge></graph></graphml>',
]


def tables(random, folder):
    """One to three recordings in a folder, with any options."""
    shutil.rmtree(folder := folder / "recording", ignore_errors=True)
    folder.mkdir()
    seed = random.choice(_recordings())
    for name in ["a.csv", "b_2024-01.csv", "b_2024-02.csv"][: random.choice([1, 1, 1, 2, 3])]:
        (folder / name).write_bytes(_packed(random, seed))
    source = {"topic": "farm/{node}/#"} if random.random() < 0.2 else {}
    period = random.choice([None, None, None, 0.001, 900, 86400])
    config = Config.model_validate(
        {"files": _options(random), "input": {**source, "period": period}}
    )
    try:
        result = load_recording(random.choice([folder, sorted(folder.iterdir())]), config)
    except InputError as error:
        return _check_texts([str(error)])
    assert result.values.shape == (len(result.times), len(set(result.nodes))) and all(result.nodes)
    assert np.isfinite(result.times).all() and (np.diff(result.times) > 0).all()
    assert np.isfinite(result.values).any() and not (np.abs(result.values) > 1e30).any()
    return _check_texts(result.notes)


def graphs(random, folder):
    (path := folder / "graph").write_bytes(mutated(random, random.choice(GRAPHS), GRAPHS))
    files, notes = random.choice([(path, None), (None, path)]), []
    try:
        network = read_network(*files, TableOptions(**_options(random)), on_note=notes.append)
    except InputError as error:
        return _check_texts([str(error)])
    assert len(set(network.nodes)) == len(network.nodes)
    assert network.adjacency is None or np.isfinite(network.adjacency.data).all()
    return _check_texts(notes)


def times(random, folder):
    """A column of a table, and the same texts as the times in payloads."""
    seeds = [text.encode() for text in test_table_times.SPELLINGS]
    seed = random.choice(seeds)
    cells = [mutated(random, seed, seeds).decode(errors="replace") for _ in range(3)]
    (folder / "times").write_text(repr(cells))
    options = TableOptions(**_options(random))
    for cell in cells:
        assert all(t is None or math.isfinite(t) for t in (written_time(cell), numbered_time(cell)))
        with suppress(ValueError):
            assert format_time(parse_time(cell, options.timezone, 1e9))
    with suppress(InputError):
        reader = TimeReader(lambda: enumerate(cells), options, Remarks("times"))
        for early, late in (reader.read(cell, 1) for cell in cells):
            assert math.isnan(early) or (early <= late < math.inf and format_time(early))


def payloads(random, folder):
    """A few messages to the decoder of each example of a device."""
    setup, samples = random.choice(_devices())
    nodes = setup.network.nodes
    decoder = Decoder(setup.config.input, nodes, lambda: 1.75e9)
    filters = sorted(decoder.topics_for(range(len(nodes))))
    everyone = [payload for _, own in _devices() for _, payload in own]
    messages = []
    for topic, payload in samples + random.choices(samples, k=4):
        if random.random() < 0.2 or not topic:
            topic = re.sub("[+#]", "x", random.choice(filters))
        if random.random() < 0.1:
            topic = mutated(random, topic.encode()).decode(errors="replace")
        messages.append(
            (topic, mutated(random, payload, everyone) if random.random() < 0.6 else payload)
        )
    (folder / "messages").write_text(f"{setup.path}\n{messages!r}")
    for topic, payload in messages:
        outcomes = decoder.decode(topic, payload)
        assert outcomes
        for outcome in outcomes:
            if isinstance(outcome, Reading):
                assert 0 <= outcome.node < len(nodes) and math.isfinite(outcome.value)
                assert outcome.time is None or math.isfinite(outcome.time)
            else:
                _check_texts([outcome.detail])


def _check_texts(texts):
    for text in texts:
        assert text.isprintable() and len(text) < 1500, text


def _options(random):
    return {key: random.choice(values) for key, values in OPTIONS.items() if random.random() < 0.1}


def _packed(random, seed):
    """Damage goes inside a container as well as to its bytes."""
    if seed.startswith(b"PK") and random.random() < 0.7:
        packed = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(seed)) as old, zipfile.ZipFile(packed, "w") as new:
            for name in old.namelist():
                data = old.read(name)
                new.writestr(name, mutated(random, data) if random.random() < 0.2 else data)
        return packed.getvalue()
    data = mutated(random, seed, _recordings()) if random.random() < 0.9 else seed
    return mutated(random, gzip.compress(data, mtime=0)) if random.random() < 0.02 else data


@cache
def _recordings():
    texts = [*test_exports.ONE_QUANTITY.values(), *test_exports.TWO_QUANTITIES.values()]
    texts += [*LOGS.values(), test_recordings.WIDE, test_recordings.LONG, test_recordings.INFLUX]
    frame = pandas.DataFrame(exports.WARMTH, exports.MOMENTS, exports.ROOMS)
    workbook, archive = io.BytesIO(), io.BytesIO()
    frame.to_excel(workbook)
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        for room in exports.ROOMS:
            packed.writestr(zipfile.ZipInfo(f"{room}.csv"), frame[room].to_csv())
    binary = [workbook.getvalue(), archive.getvalue(), frame.to_parquet()]
    return [text.encode(errors="surrogateescape") for text in texts] + 2 * binary


@cache
def _devices():
    """Each example, with the messages that its comments show: a topic, and a payload after it."""
    found = []
    for path in sorted(DEVICES.glob("*.yaml")):
        shown = re.findall(r"^#   +(\S+/\S+)(?:\n#)? +(\S.*)", path.read_text(), re.MULTILINE)
        samples = [(topic, payload.encode()) for topic, payload in shown]
        setup = load_setup(path)
        if setup.config.input.format == "sparkplug":
            samples = _sparkplug_messages(setup)
        found.append((setup, samples or [("", b"21.4")]))
    return found


def _sparkplug_messages(setup):
    source = setup.config.input
    data = source.topic.replace("{node}", setup.network.nodes[0])
    edge = data.rpartition("/")[0]
    born = spb.metric(source.value, 20.5, alias=1, datatype=spb.DOUBLE, time=1.75e9, Quality=192)
    inner = spb.metric("unit", [spb.metric("n", 7, datatype=spb.INT8)], alias=2)
    packed = spb.field(4, "SPBV1.0_COMPRESSED") + spb.field(5, zlib.compress(spb.payload(2, born)))
    return [
        (edge.replace("DDATA", "NBIRTH"), spb.payload(0, spb.session(1))),
        (data.replace("DDATA", "DBIRTH"), spb.payload(1, born, inner)),
        (data, spb.payload(2, spb.metric(1, 21.5), time=1.75e9)),
        (data, packed),
        (data.replace("DDATA", "DDEATH"), spb.payload(3)),
        (edge.replace("DDATA", "NDEATH"), spb.payload(None, spb.session(1))),
    ]


TARGETS = {target.__name__: target for target in (tables, graphs, times, payloads)}
