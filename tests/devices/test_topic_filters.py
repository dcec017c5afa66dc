from itertools import product

from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from gsp_monitor.devices.topic_filters import disjoint_cover, few_filters

TOPICS = [
    "/".join((root, *rest))
    for root in ("a", "b", "c", "$s")
    for depth in range(4)
    for rest in product("abc", repeat=depth)
]
FILTERS = st.builds(
    lambda root, rest, tail: "/".join((root, *rest, *tail)),
    st.sampled_from(["a", "b", "+", "$s"]),
    st.lists(st.sampled_from("ab+"), max_size=2),
    st.sampled_from([(), (), ("#",)]),
) | st.just("#")


def delivered(text):
    return {topic for topic in TOPICS if topic_matches_sub(text, topic)}


@settings(max_examples=150)
@given(st.sets(FILTERS, max_size=5))
def test_a_cover_loses_no_topic_and_delivers_none_twice(filters):
    cover = disjoint_cover(filters)
    topics = {text: delivered(text) for text in {*filters, *cover.values()}}
    assert all(topics[text] <= topics[cover[text]] for text in filters)
    wide = [topics[text] for text in set(cover.values())]
    assert sum(map(len, wide)) == len(set().union(*wide))
    narrow = [topics[text] for text in filters]
    if sum(map(len, narrow)) == len(set().union(*narrow)):
        assert all(text == kept for text, kept in cover.items())


@settings(max_examples=50)
@given(st.sets(FILTERS, max_size=5))
def test_few_filters_lose_no_topic(filters):
    heard = set().union(*map(delivered, few_filters(filters)))
    assert all(delivered(text) <= heard for text in filters)


def test_few_filters_do_not_ask_for_the_whole_broker():
    assert few_filters(["a/x/t", "a/y/t", "b/z/u"]) == {"a/+/t", "b/z/u"}
