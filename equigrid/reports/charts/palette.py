"""The colours of every plot."""

import re
from collections.abc import Iterable
from itertools import cycle

# The first seven are Okabe and Ito's, which stay apart for colour-blind readers.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"),
    *("#7a5195", "#8c6d31", "#a6b727", "#444444", "#e8a0a0", "#7fcdbb"),
)
INK, GREY, GAIN, LOSS = "#1f2933", "#9aa5b1", COLOURS[0], COLOURS[1]
FAINT, SLATE = "#e4e7eb", "#52606d"
RANGE, MIDDLE = "#d9eaf3", "#8cc0dc"
LOW_TO_HIGH = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#e6cf1a")

_CUSTOMARY = {
    COLOURS[0]: "hydro|water|reservoir",
    COLOURS[1]: "gas|cgt",
    COLOURS[2]: "bio",
    COLOURS[3]: "solar|pv",
    COLOURS[5]: "wind",
    COLOURS[6]: "nuclear",
    COLOURS[7]: "lignite|brown|peat|oil",
    COLOURS[9]: "coal",
    GREY: "import|other",
}


def colours_of(technologies: Iterable[object]) -> list[str]:
    """A different colour for each technology: the customary one, where its name suggests one."""
    names = [str(name).lower() for name in technologies]
    chosen: dict[int, str] = {}
    for colour, words in _CUSTOMARY.items():
        fitting = (at for at, name in enumerate(names) if at not in chosen and re.search(words, name))
        if (first := next(fitting, None)) is not None:
            chosen[first] = colour
    order = COLOURS[::-1] if set(chosen.values()) - {GREY} else COLOURS
    spare = cycle([colour for colour in (*order, GREY) if colour not in chosen.values()])
    return [chosen.get(at) or next(spare) for at in range(len(names))]
