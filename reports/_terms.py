"""What the parts of a strategy's name mean. Each is explained by the first example of it that the reader meets."""

import re
from collections.abc import Iterable

from purestream.scenarios._protocol_names import BUILT_IN, LEVELS

_NUMBER = r"[\d.e+-]+|\(varied\)"
_SIZE = r"(\d+|\(varied\))"
_SIZES = r"((?:\d+|\(varied\))(?:\+(?:\d+|\(varied\)))*)"
_TERMS = {
    r"\bswap\b": "A swap test on two states. If it passes, one of them is kept.",
    rf"\bsymmetric {_SIZE}": "Projects {0} states onto their symmetric subspace. If that passes, one is kept.",
    rf"\bpump {_SIZE}": "Holds one state, and swap-tests it against {0} more in turn. A failure starts it over.",
    **{rf"\b{name} {_SIZES}": level.meaning for name, level in BUILT_IN.items() if level.meaning},
    r"\bcircuit (?:\d+(?![\w.])|\S+\.qasm\d?\b)": LEVELS["circuit"].meaning,
    rf"\bcyclic {_SIZE}": (
        "Projects {0} states onto the subspace that cyclic shifts leave alone. If that passes, one is kept."
    ),
    rf"\bswapnet {_SIZE}": "Makes one state of three, by at most {0} of its swap tests, and always delivers it.",
    rf"\boptimal {_SIZE} \(p=({_NUMBER})\)": (
        "Of all maps on {0} states that succeed with probability {1}, the one of highest fidelity."
    ),
    rf"\boptimal {_SIZE} \(F=({_NUMBER})\)": (
        "Of all maps on {0} states that reach fidelity {1}, the one that succeeds most often."
    ),
    rf"\boptimal {_SIZE}(?!\d| \([pF]=)": "The map of highest fidelity on {0} states, for its chance of success.",
    rf"×{_SIZE}": "{0} such levels in a row. Each takes the outputs of the one before.",
    r"\bvirtual\b": "Virtual distillation. No swap test fails: each gives a sign, which weights the reading.",
    r"→": "The outputs of the level on the left are the inputs of the level on the right.",
    r"\[cutoff (?!never)([^\]]+)\]": "A state that has waited {0} at that level is discarded.",
    r"\bpolicy\b": "A strategy with no fixed levels. After each event it looks at the memory, and chooses what to do.",
    r"\bplain rules\b": "A strategy with no fixed levels. After each event, a few rules in words say what to do.",
}
_FOR_A_VARIED_NUMBER = "n"


def terms_in(texts: Iterable[str], *, but_not_in: Iterable[str] = ()) -> list[tuple[str, str]]:
    """Each kind of term once, with its meaning."""
    text, explained = "\n".join(texts), "\n".join(but_not_in)
    found = []
    for pattern, meaning in _TERMS.items():
        example = re.search(pattern, text)
        if example and not re.search(pattern, explained):
            values = [value.replace("(varied)", _FOR_A_VARIED_NUMBER) for value in example.groups()]
            found.append((example[0].replace("(varied)", _FOR_A_VARIED_NUMBER), meaning.format(*values)))
    return found


def quoted_names(answer: str) -> list[str]:
    return re.findall("“(.*?)”", answer)
