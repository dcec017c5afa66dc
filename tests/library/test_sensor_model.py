import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from gsp_monitor import SensorModel, graph_from_coordinates
from tests.support.fields import PERIOD, START, field, network_of, play

NETWORK, LEARN = network_of(10), 40
NAMES = list(NETWORK.nodes)
VALUES = field(NETWORK, LEARN + 15, support=(0, 1, 2))
VALUES[:LEARN][np.random.default_rng(0).random((LEARN, 10)) < 0.1] = np.nan
INDEX = pd.to_datetime(START + PERIOD * np.arange(len(VALUES)), unit="s", utc=True)
TABLE = pd.DataFrame(VALUES, INDEX.tz_convert("Asia/Tokyo"), NAMES)
PAST, FUTURE = TABLE[:LEARN], TABLE[LEARN:]
QUICK = {"estimator": "least_squares", "method": "iterative"}  # nothing to tune


@pytest.fixture(scope="module")
def model():
    places = pd.DataFrame(NETWORK.coordinates, NAMES)[::-1]
    return SensorModel(4, coordinates=places).fit(PAST)


def test_it_gives_what_replay_gives(model):
    sampling, learning = {"sensors": 4, "audit": 0}, {"relearn": False}
    run = play(NETWORK, VALUES, sampling, learning, learn_frames=LEARN, fixed_hyperparameters={})
    values, stddev = model.predict(FUTURE.where(run.measured[LEARN:]), return_std=True)
    assert tuple(model.sensors_) == run.chosen
    np.testing.assert_allclose(values, run.values[LEARN:], rtol=1e-9)
    np.testing.assert_allclose(stddev, run.stddev[LEARN:], rtol=1e-6)
    assert values.index.equals(FUTURE.index) and list(stddev.columns) == NAMES


def test_a_stream_a_pickle_and_a_second_call_give_the_same(model):
    readings = FUTURE[["s7", "s2", "s3"]]
    expected = model.predict(readings)
    stream = pickle.loads(pickle.dumps(model)).stream()
    rows = [stream.update(row) for _, row in readings.iterrows()]
    np.testing.assert_array_equal(rows, expected)
    assert rows[-1].name == INDEX[-1] and list(rows[-1].index) == NAMES
    with pytest.raises(ValueError, match="start a new stream"):
        stream.update(readings.iloc[0])


def test_every_kind_of_table_gives_the_same(model):
    chosen, times = FUTURE[model.sensors_], INDEX[LEARN:]
    expected, unread = model.predict(chosen), ~np.isin(NAMES, model.sensors_)
    masked = np.ma.masked_equal(np.where(unread, -9999, FUTURE), -9999)
    for values in (
        model.predict(chosen.to_numpy(), times=times.tz_localize(None).to_numpy()),
        model.predict(chosen.to_numpy()[:, ::-1], sensors=model.sensors_[::-1], times=list(times)),
        model.predict(masked, times=START + PERIOD * np.arange(LEARN, len(VALUES))),
        model.predict(chosen.reindex(columns=NAMES[::-1]).astype("Float64")),
    ):
        np.testing.assert_array_equal(values, expected)
    assert model.predict(dict(chosen.iloc[0]), times=times[0]) == dict(expected.iloc[0])


def test_other_sensors_count_and_more_of_them_help(model):
    others = [name for name in NAMES if name not in model.sensors_]
    errors, doubts = [], []
    for read in (others[:1], others):
        values, stddev = model.predict(FUTURE[read], return_std=True)
        assert values[read].equals(FUTURE[read]) and not stddev[read].any(axis=None)
        errors.append(abs(values - FUTURE)[model.sensors_].mean(axis=None))
        doubts.append(stddev[model.sensors_].mean(axis=None))
    assert errors[1] < errors[0] / 2 and doubts[1] < doubts[0] / 2


def test_only_later_times_carry_on_from_the_fitted_table(model):
    nothing = np.full(10, np.nan)
    later, earlier, untimed = (
        model.predict(nothing, times=time, return_std=True)[1].mean()
        for time in (INDEX[LEARN], INDEX[0], None)
    )
    assert later < 0.9 * earlier and earlier == pytest.approx(untimed, rel=0.2)


def test_the_error_curve_falls_and_foretells_the_score(model):
    one, four = model.error_curve([1, "40%"])
    assert one > 2 * four
    assert 0.5 < -model.score(FUTURE) / four < 2


def test_parameters_survive_clone_and_shape_the_fit(model):
    adjacency = graph_from_coordinates(NETWORK.coordinates)
    other = clone(model)
    assert other.n_sensors == 4 and not hasattr(other, "sensors_")
    other.set_params(coordinates=None, adjacency=adjacency, pin=[9], exclude=range(5), **QUICK)
    assert other.set_params(value_range=(0, 50)).fit(np.nan_to_num(PAST, nan=-99)) is other
    assert 9 in other.sensors_ and len(other.sensors_) == 4 and other.sensors_.min() >= 5
    assert (other.adjacency_ != adjacency).nnz == 0
    assert other.predict([20, 20, 20, 999]).max() <= 50


def test_a_grid_search_finds_that_more_sensors_are_better():
    split = [(np.arange(20), np.arange(20, 30))]
    search = GridSearchCV(SensorModel(**QUICK), {"n_sensors": [1, 5]}, cv=split, refit=False)
    assert search.fit(TABLE).best_params_ == {"n_sensors": 5}


@pytest.mark.parametrize(
    ("params", "table", "message"),
    [
        ({}, VALUES[0], "a row per frame"),
        ({}, VALUES[:1], "two or more rows"),
        ({}, VALUES * np.nan, "holds no reading"),
        ({}, VALUES * np.inf, "mark a gap with NaN"),
        ({}, PAST.reset_index(), "'index' is no sensor; make it the index"),
        ({}, PAST[::-1], "sort the rows"),
        ({}, PAST[["s1", "s1"]], "'s1' twice"),
        ({"n_sensors": 11}, PAST, "give from 1 to 10"),
        ({"n_sensors": 0.25}, PAST, "like 12 or 25%"),
        ({"pin": [0]}, PAST, "from 's0' to 's9'"),
        ({"pin": "s1"}, PAST, "a list of sensors"),
        ({"pin": ["s1"], "exclude": ["s1"]}, PAST, "take it out of one"),
        ({"costs": {"s1": -1}}, PAST, "costs: .* greater than 0"),
        ({"method": "best"}, PAST, "'refined' or 'iterative'"),
        ({"value_range": (5, 1)}, PAST, "the lowest and the highest"),
        ({"adjacency": np.eye(3)}, PAST, "a node for each column"),
        ({"coordinates": pd.DataFrame([[0, 0]], ["s0"])}, PAST, "no row for 's1'"),
    ],
)
def test_a_bad_fit_says_what_to_do(params, table, message):
    with pytest.raises(ValueError, match=message):
        SensorModel(**params).fit(table)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: SensorModel().predict([1]), "call fit"),
        (lambda model: model.set_params(sensors=1), "choose from n_sensors"),
        (lambda model: model.predict([1, 2]), "the 4 of sensors_, or all 10"),
        (lambda model: model.predict({"attic": 1}), "'attic', which is no sensor"),
        (lambda model: model.predict(FUTURE, sensors=NAMES), "drop `sensors`"),
        (lambda model: model.predict(VALUES, times=[1]), "each of the 55 rows"),
        (lambda model: model.score(FUTURE[model.sensors_]), "nothing to score"),
        (lambda model: model.error_curve([0]), "give from 1 to 10"),
    ],
)
def test_a_bad_call_says_what_to_do(model, call, message):
    with pytest.raises(ValueError, match=message):
        call(model)
