"""What the parts and the fields of a design are called on the screen."""

import re
from collections.abc import Mapping

from ...core.design.led_microscope import LedMicroscope
from ...core.design.probes import Focused, Probe
from ...core.experiments.experiment import Experiment

_LIGHT = re.compile(r"\b(?:[Ww]indow|[Pp]robe)(?=s?\b)")


def light_word(experiment: Experiment) -> str:
    """BlockPR's paper says "window". At an instrument, and wherever it is solved for, it is the "probe"."""
    if scan.optics if (scan := experiment.measured) else isinstance(experiment.window, LedMicroscope):
        return "pupil"  # which is to the spectrum what a window is to the specimen
    real = experiment.measured or isinstance(experiment.window, Probe | Focused)
    solved_for = any(getattr(solver, "probe", "") == "refine" for solver in experiment.solvers)
    return "probe" if real or solved_for or experiment.faults.probe_error else "window"


def in_one_word(text: str, word: str) -> str:
    """With `word` for the light. A text that has both words means two things by them, and is left alone."""
    if len({found.lower() for found in _LIGHT.findall(text)}) != 1:
        return text
    return _LIGHT.sub(lambda found: word.capitalize() if found[0].istitle() else word, text)


def with_titles(message: str, titles: Mapping[str, str]) -> str:
    """With a field's title for its key, its flag, or a name that is no word of English."""

    def for_flag(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        known = (title for key, title in titles.items() if f"{key}_".startswith(f"{name}_"))
        return f"“{next(known, name.replace('_', ' '))}”"

    def for_key(key: re.Match[str]) -> str:
        title = titles.get(key[1]) or ("." in key[1] and "_" in key[1] and titles.get(key[1].split(".")[-1]))
        return f"“{title}”" if title else key[0]

    message = re.sub(r"^\w+(?= = )", lambda name: titles.get(name[0], name[0]), message)
    message = re.sub(r"`?(?<![\w-])--([a-z][a-z-]*)`?", for_flag, message)
    return re.sub(r"`?(?<![\w/\\.-])([a-z]+(?:[._][a-z0-9]+)+)`?", for_key, message)


def reworded(message: str, experiment: Experiment) -> str:
    """A message of the core, in the words of the cards."""
    if not message:
        return message
    titles = {key: experiment.field(key).title or key for key in experiment.settable_keys()}
    titles |= {key.rpartition(".")[2]: title for key, title in titles.items()}
    return in_one_word(with_titles(message, titles), light_word(experiment))
