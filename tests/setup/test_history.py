"""`learning.history` takes what `replay` takes."""

import pytest

from gsp_monitor.setup.loading import load_setup
from tests.files.exports import ROOMS, STEP, assert_network, long
from tests.support.files import write

IDS = [f"{room}_temp" for room in ROOMS]


@pytest.mark.parametrize(
    ("text", "graph"),
    [
        (long("", '{u} farm/{r}_temp {{"t": {v}, "rh": {h}}}'), ""),
        (long("id,state,time", "{r}_temp,{v},{u}\n{r}_rh,{h},{u}"), f"graph: {{nodes: {IDS}}}"),
    ],
    ids=["a log, which names the sensors", "several quantities, and a list of sensors"],
)
def test_a_history_is_read_as_the_configuration_says(tmp_path, text, graph):
    write(tmp_path, text, "history")
    source = f'input: {{topic: "farm/{{node}}", value: t, period: {STEP}}}'
    config = f"network: farm\n{source}\nlearning: {{history: history}}\n{graph}"
    assert_network(load_setup(write(tmp_path, config, "c.yaml")).quantities[0].history, IDS)
