"""The report on a scan: what was found, what was done, and how to undo it."""

from collections.abc import Iterable
from typing import Literal

from ..arrays import format_shape
from ..design.measured import WARNING_PREFIX, Finding, Measured

Style = Literal["flags", "python", "words"]


def findings_of(scan: Measured) -> list[Finding]:
    """Warnings, then what the checks changed, then what was only read or inferred."""
    count, *frame = scan.frames.values.shape
    notes = list(scan.inferred)
    size = Finding(f"{counted(count, 'frame')} of {format_shape(frame)} are used.")
    if scan.findings and scan.pose != scan.checked_pose:
        orientation, rotation, factor = scan.pose
        now = f"orientation {orientation}, a rotation of {rotation:g}° and a step factor of {factor:g}"
        notes.append(Finding(f"Since these checks, the scan was given {now}."))
    return sorted([size, *notes, *scan.findings], key=lambda each: (not each.warning, not each.undo))


def report_lines(scan: Measured, style: Style) -> list[str]:
    return [line_of(each, style) for each in findings_of(scan)]


def line_of(finding: Finding, style: Style) -> str:
    """With its undoing: as flags of the command line, as arguments of `load`, or left to a button."""
    return f"{sentence(finding)} {_undoing(finding, style)}".strip()


def sentence(finding: Finding) -> str:
    return f"{WARNING_PREFIX if finding.warning else ''}{finding.found} {finding.done}".strip()


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(numbers: Iterable[int], noun: str) -> str:
    """As in "frame 3" or "rows 5–8, 20"."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(int(number))
        else:
            runs.append([int(number)])
    names = [str(run[0]) if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs[:6]]
    more = f" and {sum(map(len, runs[6:])):,} more" if runs[6:] else ""
    return f"{noun if sum(map(len, runs)) == 1 else noun + 's'} {', '.join(names)}{more}"


def _undoing(finding: Finding, style: Style) -> str:
    if not finding.undo or style == "words":
        return ""
    if style == "flags":
        flags = (f"--{name.replace('_', '-')} {value}".removesuffix(" true") for name, value in finding.undo)
        return f"[{finding.offer}: {' '.join(flags)}]"
    arguments = (f"{name}={_literal(value)}" for name, value in finding.undo)
    return f"[{finding.offer}: {', '.join(arguments)}]"


def _literal(value: str) -> str:
    if value == "true":
        return "True"
    return repr(value) if value.isalpha() else value
