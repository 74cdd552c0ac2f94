"""The choices that a mill has, from the one that asks least of it, and what each is called."""

from typing import NamedTuple

from sim_plant.run import ALL_LOOPS, Run


class Kind(NamedTuple):
    """In both, {loops} stands for those that plantctl takes."""

    title: str
    advice: str  # a sentence, without its full stop


EXISTING, THREE_ELEMENT, DCS_RETUNED, PLAIN, SITES_LOOPS = (
    "existing",
    "three-element",
    "dcs-retuned",
    "paper",
    "all-loops",
)
_INSTALL = "install plantctl on {loops}"
KINDS = {
    EXISTING: Kind("do nothing", "leave the controls as they are"),
    THREE_ELEMENT: Kind(
        "three-element loop, well tuned", "give the DCS a well-tuned three-element level loop, and do not buy plantctl"
    ),
    DCS_RETUNED: Kind("retune the DCS", "retune the DCS's own loops, and do not buy plantctl"),
    "dcs-more-dp": Kind(
        "retune the DCS, higher pressure",
        "raise the drum pressure and retune the DCS's own loops, and do not buy plantctl",
    ),
    "feedwater-only": Kind("level loop alone", _INSTALL),
    "no-letdown": Kind("level loop and steam valve", _INSTALL),
    PLAIN: Kind("{loops}, plain laws", f"{_INSTALL}, with the plain laws"),
    SITES_LOOPS: Kind("{loops}", _INSTALL),
    "more-dp": Kind("{loops}, higher pressure", f"{_INSTALL}, and raise the drum pressure"),
    "faster-gateway": Kind("{loops}, faster gateway", f"{_INSTALL}, behind a faster gateway"),
    "new-letdown-valve": Kind("buy a let-down valve", f"buy a let-down valve, and {_INSTALL}"),
    "new-steam-valve": Kind("buy a steam valve", f"buy a steam valve, and {_INSTALL}"),
    "new-valves": Kind("buy both valves", f"buy a steam valve and a let-down valve, and {_INSTALL}"),
}
LOOP_WORDS = {"Feedwater": "level loop", "SteamValve": "steam valve", "LetDown": "let-down valve"}


def title(name: str, run: Run) -> str:
    return _worded(KINDS[name].title, run, "")


def advice(name: str, run: Run) -> str:
    return _worded(KINDS[name].advice, run, "the ")


def _worded(template: str, run: Run, article: str) -> str:
    loops = [article + words for loop, words in LOOP_WORDS.items() if loop in run.remote]
    named = "all loops" if len(loops) == len(ALL_LOOPS) else " and ".join(loops) + " alone" * (len(loops) == 1)
    text = template.format(loops=named)
    return text[0].upper() + text[1:]
