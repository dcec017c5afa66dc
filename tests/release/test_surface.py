"""What a release has offered, every later version offers too."""

from pathlib import Path

from tests.release.surface import surface

RELEASES = sorted(Path(__file__).parent.glob("surface-*.txt"))
# Defaults that changed on purpose.
CHANGED = {
    "key mqtt.subscription_batch defaults to 100",  # hosted brokers hang up on more than 8
    "key learning.max_snapshots defaults to 2000",  # refits take over from there
}


def test_nothing_that_was_released_is_gone(tmp_path):
    released = {line for path in RELEASES for line in path.read_text("utf-8").splitlines()}
    assert released
    assert sorted(released - CHANGED - surface(tmp_path)) == []
