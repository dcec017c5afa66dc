"""Which of a network's sensors an export means, where it spells their ids in another way."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import product, takewhile

import yaml

from gsp_monitor.errors import InputError
from gsp_monitor.inputs import Network
from gsp_monitor.quantities.words import quantity_in
from gsp_monitor.text.remarks import listing, quoted

DOMAIN = re.compile(r"^(?:sensor|number|input_number|climate|weather)\.")  # Home Assistant's
WORD = re.compile(r"[^\W\d_]+|\d+")
ADDRESS = re.compile(r"(?:0x|eui)?([0-9a-f]{12,16})")
PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "æ": "ae", "œ": "oe", "\u0131": "i"})
MOST_SHARED_WORDS = 6
MOST_ALIASES = 500


def match_ids(ids: Sequence[str], network: Network) -> tuple[dict[str, str], list[str]]:
    """The export's id for each sensor that has one, and notes. If in doubt, an InputError."""
    known = set(network.nodes)
    found = {each: each for each in ids if each in known}
    if len(found) == (possible := min(len(ids), len(known))):
        return found, []
    exact, doubtful = set(found), set[str]()
    for simplify in (str, lambda name: quantity_in(name)[1]):
        pairs = _namesakes(ids, network, simplify)
        ours, theirs = Counter(node for node, _ in pairs), Counter(each for _, each in pairs)
        taken = set(found.values())
        for node, each in pairs:
            if node not in found and each not in taken and ours[node] == theirs[each] == 1:
                found[node] = each
        doubtful.update(ours)
    respelled = {each: node for node, each in found.items() if node not in exact}
    if not exact and (2 * len(found) < possible or doubtful - found.keys()):
        raise InputError(_asking_for_aliases(ids, network, found))
    if not respelled:
        return found, []
    each, node = next(iter(respelled.items()))
    more = f", and {len(respelled) - 1:,} more ids likewise" if len(respelled) > 1 else ""
    return found, [f"took {quoted(each)} as {quoted(node)}{more}; input.aliases overrides this"]


def _namesakes(
    ids: Sequence[str], network: Network, simplify: Callable[[str], str]
) -> list[tuple[str, str]]:
    """Each sensor and id that are spelled alike, but for words with which all ids begin or end."""
    nodes = defaultdict(list)
    for node, text in (*zip(network.nodes, network.nodes, strict=True), *network.names.items()):
        nodes[_key(_words(simplify(text)))].append(node)
    nodes.pop("", None)
    split = [_words(simplify(each)) for each in ids]
    first, last = _shared(split), _shared([words[::-1] for words in split])
    pairs = (
        (node, each)
        for each, words in zip(ids, split, strict=True)
        for start, end in product(range(first + 1), range(last + 1))
        for node in nodes.get(_key(words[start : len(words) - end]), ())
    )
    return list(dict.fromkeys(pairs))


def _shared(split: Sequence[Sequence[str]]) -> int:
    """The number of words with which all of several ids begin."""
    places = list(zip(*split, strict=False))[:MOST_SHARED_WORDS]
    return len(list(takewhile(lambda words: len(set(words)) == 1 < len(words), places)))


def _words(text: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", DOMAIN.sub("", text).casefold())
    plain = "".join(char for char in letters if not unicodedata.combining(char))
    return WORD.findall(plain.translate(PLAIN_LETTERS))


def _key(words: Sequence[str]) -> str:
    """`1-11` is not `11-1`, but an address is the same however its digits are grouped."""
    if address := ADDRESS.fullmatch("".join(words)):
        return address[1]
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(words))


def _asking_for_aliases(ids: Sequence[str], network: Network, found: Mapping[str, str]) -> str:
    sure = {each: node for node, each in found.items()}
    spare = [each for each in ids if each not in sure][:MOST_ALIASES]
    absent = [node for node in network.nodes if node not in found][:MOST_ALIASES]
    guesses = _guesses(spare, {node: f"{node} {network.names.get(node, '')}" for node in absent})
    lines = [_entry(each, node) + "  # a guess" for each, node in guesses.items()]
    lines += [_entry(each, node) for each, node in sure.items()][:MOST_ALIASES]
    return (
        f"the recording's ids ({listing(spare)}) are not the network's ({listing(absent)}); "
        "spell them alike in both, or put this under `input` in the configuration and correct "
        "the guesses:\n  aliases:\n    " + "\n    ".join(lines)
    )


def _guesses(ids: Sequence[str], texts: Mapping[str, str]) -> dict[str, str]:
    """A sensor for each id while there is one, the pairs with most letters in common first."""

    def pieces(text: str) -> set[str]:
        spaced = f" {' '.join(_words(text))} "
        return {spaced[at : at + 3] for at in range(len(spaced) - 2)} | {""}

    pairs = product(
        [(each, pieces(each)) for each in ids],
        [(node, pieces(text)) for node, text in texts.items()],
    )
    unlike = [(-len(one & two) / len(one | two), each, node) for (each, one), (node, two) in pairs]
    guesses, free = {}, set(texts)
    for _, each, node in sorted(unlike):
        if each not in guesses and node in free:
            guesses[each] = node
            free.remove(node)
    return dict(sorted(guesses.items()))


def _entry(each: str, node: str) -> str:
    key, value = (
        yaml.safe_dump(text, default_style='"', allow_unicode=text.isprintable(), width=math.inf)
        for text in (each, node)
    )
    return f"{key.strip()}: {value.strip()}"
