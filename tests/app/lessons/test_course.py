"""Every "Show me" of the course is pressed in the real window, and every number that is quoted is checked."""

import re

import numpy as np
import pytest
from PySide6.QtGui import QImage

from ptychobench.app.lessons.lesson import shipped_lessons
from ptychobench.core import optimize_window, simulate
from ptychobench.core.optics.instrument import Instrument

RATE = re.compile(r"\d+ of (40|200)\b")
"""Counts over many draws, which benchmarks/stalls.py measures. A test in test_lessons.py ties them to it."""


class Seen:
    """What the window shows now: `seen[1]` is the figures of the second picture."""

    def __init__(self, ui):
        view, self.setting = ui.window.tabs.current, ui.window.learn.course.now
        self.dataset, self.get = ui.session.scene.dataset, self.setting.get
        self.fitted = ui.session.outcomes[-1].fitted if ui.session.outcomes else {}
        self.drawings = [group[-1].drawing for group in view.wall.groups] if view.name == "lesson" else []

    def __getitem__(self, place):
        return self.drawings[place].figures

    @property
    def error(self):
        return self[-1]["error"]

    def line(self, place):
        return self.drawings[place].curves[-1].y

    def bright_share(self, place):
        """Of a pattern's light, outside the bare beam's disc."""
        instrument, light = self.dataset.instrument, 10 ** self.drawings[place].values
        bare = np.fft.fftshift(instrument.measure(np.ones(instrument.shape))[0])
        return light[bare < 1e-3 * bare.max()].sum() / light.sum()

    def resembles(self):
        """Which of the first two pictures the third is like."""
        *sources, mixture = (drawing.values.ravel() for drawing in self.drawings)
        return np.argmax([np.corrcoef(source, mixture)[0, 1] for source in sources])


def near(value, wanted, slack):
    return abs(value - wanted) <= slack


def block_circulant(colours):
    return np.array_equal(np.roll(colours, (3, 3), (0, 1)), colours)


def edges_agree(*drawings):
    """The correlation of two images' steps from sample to sample, away from the rim."""
    return np.corrcoef([np.diff(each.values[16:-16, 16:-16]).ravel() for each in drawings])[0, 1]


def longest_faint_run(sizes):
    return max(map(len, "".join(np.where(sizes < 0.1 * sizes.max(), "o", " ")).split()), default=0)


# Of each step as it is set up (a), and after "Show me" (b): words of its text, and whether they are true.
CLAIMS = {
    "01/1": lambda a, b: {
        "about four times": near(len(b.dataset.intensities) / len(a.dataset.intensities), 4, 0.5)
    },
    "01/2": lambda a, b: {"stays near the disc": b.bright_share(1) < a.bright_share(1)},
    "01/3": lambda a, b: {
        "one pass": a[1]["iterations"] == 1 and a.error > -10,
        "After 30 passes the error is below −25 dB": b[1]["iterations"] == 30 and b.error < -25,
    },
    "02/1": lambda a, b: {
        "full of structure": a.bright_share(1) > 0.3,
        "Only the disc": b.bright_share(1) < 0.01,
    },
    "02/2": lambda a, b: {"shows the man": a.resembles() == 1, "The cell.": b.resembles() == 0},
    "02/3": lambda a, b: {
        "SNR of 80 dB": a.get("noise.snr") == 80,
        "below −40 dB": a.error < -40,
        "SNR to 50 dB": b.get("noise.snr") == 50,
        "by about 30 dB": near(b.error - a.error, 30, 2),
    },
    "03/1": lambda a, b: {
        "δ = 8 and t = 6, every sample": (a.get("window.size"), a.get("scan.stride"), a[0]["lit"])
        == (8, 6, 100),
        "Only 44 %": round(b[0]["lit"]) == round(100 * (8 / 12) ** 2) == 44,
    },
    "03/2": lambda a, b: {
        "below −40 dB": a.error < -40,
        "fits its own pattern": b[1]["residual"] < 1e-3,
        "above −10 dB": b.error > -10,
    },
    "04/1": lambda a, b: {"no pattern does": b[1]["percent"] < 1e-10},
    "04/2": lambda a, b: {"same to the last digit": b[1]["percent"] < 1e-10},
    "04/3": lambda a, b: {"more than 50 %": a[1]["percent"] == 0 and b[1]["percent"] > 50},
    "04/4": lambda a, b: {
        "the data are the same": b[2]["percent"] < 1e-10,
        "the probe leans": not a.drawings[1].looks_like(b.drawings[1]),
    },
    "04/5": lambda a, b: {
        "those of the clean one": a[2]["percent"] < 1e-10,
        "more than 20 %": b[2]["percent"] > 20,
    },
    "05/1": lambda a, b: {
        "where the sets cross": a[0]["solved"],
        "ends in a gap": not b[0]["solved"],
        "42 %": round(b[0]["stalling"]) == 42,
    },
    "05/2": lambda a, b: {
        "stalls from this start": not a[0]["solved"],
        "no start stalls": b[0]["stalling"] == 0,
    },
    "05/3": lambda a, b: {
        "β = 0.7 the leash is short, and 42 %": (a.get("picture.beta"), round(a[0]["stalling"])) == (0.7, 42),
        "β = 0.9": (b.get("picture.beta"), b[0]["stalling"]) == (0.9, 0),
    },
    "06/1": lambda a, b: {
        "falls at every iteration": (np.diff(b.line(0)) <= 0).all(),
        "stays above −5 dB": b.drawings[0].curves[0].y.min() > -5,
    },
    "06/2": lambda a, b: {
        "jumps at a seam": np.abs(np.diff(a.line(1))).max() > 1,
        "a whole turn": near(np.ptp(a.line(1)), 2 * np.pi, 0.5),
        "below −20 dB": b.error < -20,
    },
    "06/3": lambda a, b: {
        "8 of 20": a[0]["G–S"] == 8,
        "it beats BlockPR": a[0]["G–S median"] < a[0]["blockpr median"],
        "0 of 20": b[0]["G–S"] == 0,
        "about 7 dB": near(b[0]["blockpr median"] - b[0]["G–S median"], 7, 1),
    },
    "06/4": lambda a, b: {
        "d = 64 samples, both": a.get("specimen.size") == 64 and max(a[0]["error"], a.error) < -25,
        "512 samples": b.get("specimen.size") == 512,
        "is smooth": np.abs(np.diff(b.line(0))).max() < 0.5,
        "drifts far off": b[0]["error"] > -5,
        "below −15 dB": b.error < -15,
    },
    "07/1": lambda a, b: {"false valley": a[0]["solved"] and not b[0]["solved"]},
    "07/2": lambda a, b: {"Take 30": b.get("picture.measurements") == 30 and b[0]["solved"] > a[0]["solved"]},
    "07/3": lambda a, b: {"the right valley": b[0]["solved"] > a[0]["solved"]},
    "07/4": lambda a, b: {  # rounding can tip a draw of L-BFGS
        "D/d = 3.5": a.get("window.ratio") == 3.5,
        "stalls in 12 of 20": near(a[0]["Random"], 12, 1),
        "one in 5 of 20": near(a[0]["Spectral"], 5, 1),
        "Neither stalls": b[0]["Random"] == b[0]["Spectral"] == 0,
    },
    "08/1": lambda a, b: {
        "d = 16 samples has 256": a[0]["unknowns"] == a.get("specimen.size") ** 2 == 256,
        "4,096": b[0]["unknowns"] == 4096,
    },
    "08/2": lambda a, b: {
        "Of 4,096 products, δ = 4 leaves 448": (a[0]["unknowns"], a[1]["unknowns"]) == (4096, 64 * 7),
        "δ = 12": b.get("window.size") == 12,
        "1,472": b[1]["unknowns"] == 64 * 23 == 1472,
    },
    "08/3": lambda a, b: {
        "exactly": max(a[0]["error"], a.error) < -200,
        "of 12 dB": b.get("noise.snr") == 12,
        "Both still follow": b.error < -10,
        "better by less than 2 dB": b.error - 2 < b[0]["error"] < b.error,
    },
    "09/1": lambda a, b: {
        "12×12": a.drawings[0].values.shape[:2] == (12, 12) and block_circulant(a.drawings[0].values),
        "24×24": b.drawings[0].values.shape[:2] == (24, 24) and block_circulant(b.drawings[0].values),
    },
    "09/2": lambda a, b: {
        "50 dB the band is within 2 %": a.get("noise.snr") == 50 and a[1]["percent"] < 2,
        "to 20 dB": b.get("noise.snr") == 20,
        "more than 30 %": b[1]["percent"] > 30,
    },
    "09/3": lambda a, b: {
        "15 phases": np.isfinite(a.line(0)).sum() == 15,
        "All 64": np.isfinite(b.line(0)).sum() == 64,
        "lie on the truth": np.abs(b.line(0) - b.drawings[0].curves[0].y).max() < 0.1,
    },
    "09/4": lambda a, b: {"more than 10 dB": b.error < a.error - 10},
    "10/1": lambda a, b: {
        "a phase of its own": len(np.unique(a.line(1)[np.isfinite(a.line(1))].round(4))) == 2,
        "δ = 8": a.get("window.size") == 8,
        "6 samples": b.get("specimen.width") == 6,
        "exact": b.error < -200,
    },
    "10/2": lambda a, b: {
        "unrelated": a.error > -10,
        "no long faint stretch": longest_faint_run(b.line(0)) < 7 <= longest_faint_run(a.line(0)),
        "exact": b.error < -200,
    },
    "11/1": lambda a, b: {
        "After 60 turns the error is below −15 dB": b[1]["iterations"] == 60 and b.error < -15
    },
    "11/2": lambda a, b: {"more than 10 dB": b[0]["rpie error"] < b[0]["gerchberg-saxton error"] - 10},
    "12/1": lambda a, b: {
        "lies on the bound": near(a[0]["blockpr-plus"], a[0]["bound"], 1),
        "more than 8 dB": a[0]["blockpr"] > a[0]["bound"] + 8,
        "falls by 5 dB": near(a[0]["bound"] - b[0]["bound"], 5, 0.5),
        "Twice the data give 3 dB": near(
            a[0]["bound"] - simulate(a.setting.experiment.replace({"detector.size": 31})).bound().db, 3, 0.3
        ),
        "BlockPR+ with it": near(b[0]["blockpr-plus"], b[0]["bound"], 1),
        "gains nothing": b[0]["blockpr"] > a[0]["blockpr"] - 0.5,
    },
    "12/2": lambda a, b: {
        "Many runs are below": b[0]["below"] > 10,
        "within 0.5 dB": near(b[0]["mean"], b[0]["bound"], 0.5),
        "lies in the shade": near(b[0]["mean"], b[0]["bound"], b[0]["doubt"]),
    },
    "12/3": lambda a, b: {
        "300 photons": a.get("noise.photons") == 300 == b.get("noise.photons") / 100,
        "about 20 dB": near(a.error - b.error, 20, 2),
    },
    "13/1": lambda a, b: {
        "4 blind spots": len(a.drawings[1].marks[0].x) == a[1]["blind spots"] == 4,
        "are gone": b[1]["blind spots"] == 0,
    },
    "13/2": lambda a, b: {
        "δ = 8, κ is 28.4": (a.get("window.size"), round(a[1]["condition"], 1)) == (8, 28.4),
        "κ is 116": round(b[1]["condition"]) == 116,
    },
    "13/3": lambda a, b: {
        "its phase is zero": not a.line(0).any(),
        "jumps about": np.ptp(b.line(0)) > np.pi,
        "from 28.4 to below 8": round(a[1]["condition"], 1) == 28.4 and b[1]["condition"] < 8,
        "the optimiser finds": near(
            Instrument.from_window((64,), optimize_window(64, 8)).condition_number(), b[1]["condition"], 0.3
        ),
    },
    "14/1": lambda a, b: {"below −40 dB": a.error < -40, "more than 30 dB": b.error > a.error + 30},
    "14/2": lambda a, b: {
        "within 1 %": b[0]["percent"] < 1 < a[0]["percent"],
        "below −40 dB again": b.error < -40,
    },
    "14/3": lambda a, b: {
        "within half a sample": b[0]["rms"] < 0.5 < a[0]["rms"],
        "more than 10 dB": b.error < a.error - 10,
    },
    "15/1": lambda a, b: {
        "4 rad, the error is below −25 dB": a.get("specimen.phase_range") == 4 and a.error < -25,
        "strong: 25 rad": b.get("specimen.phase_range") == 25,
        "It stalls": b.error > -10,
    },
    "15/2": lambda a, b: {
        "every turn of phase": np.ptp(np.unwrap((b.drawings[1].values - b.drawings[0].values)[64, 24:104]))
        < np.pi
    },
    "15/3": lambda a, b: {"rPIE stalls": a.error > -10, "below −25 dB": b.error < -25},
    "16/1": lambda a, b: {
        "30 photons": a.get("noise.photons") == 30 == b.get("noise.photons") / 100,
        "almost none land outside": near((10 ** a.drawings[0].values).sum(), 30, 15)
        and a.bright_share(0) < 0.2,
        "reach further in": b.error < a.error - 5,
    },
    "16/2": lambda a, b: {
        f"under {a[1]['resolution']:.1f} samples": a[1]["resolution"] > 2.5,
        "The image is sharper": b[0]["error"] < a[0]["error"] - 3,
        f"down to {b[1]['resolution']:.1f} samples": b[1]["resolution"] < 1.5,
    },
    "17/1": lambda a, b: {
        f"is {a[1]['misfit']:.1f}: noise explains": near(a[1]["misfit"], 1, 0.15),
        f"spoilt, and the misfit is {b[1]['misfit']:,.0f}": b[1]["misfit"] > 10 and b.error > a.error + 10,
    },
    "17/2": lambda a, b: {
        "finds the blur": list(b.fitted) == ["blur"],
        f"{a[0]['error']:.0f} dB".replace("-", "−"): a.error > -15,
        f"{b[0]['error']:.0f} dB".replace("-", "−"): b.error < a.error - 10,
        f"back at {b[0]['misfit']:.1f}": near(b[0]["misfit"], 1, 0.15),
    },
    "17/3": lambda a, b: {
        "{found:.2f} of the mean, and the truth by {true:.2f}".format_map(a[0]): near(
            a[0]["found"] / a[0]["true"], 1, 0.2
        ),
        "{found:.2f} for {true:.2f}".format_map(b[0]): near(b[0]["found"] / b[0]["true"], 1, 0.2),
    },
    "17/4": lambda a, b: {"joins the list": set(b.fitted) - set(a.fitted) == {"scan-distortion"}},
    "18/1": lambda a, b: {
        "about 100 µm": near(
            5 * a.dataset.sample_m[0] ** 2 / a.setting.experiment.geometry.wavelength_m, 1e-4, 1e-5
        ),
        f"At 10 µm the error is {a.error:.0f} dB".replace("-", "−"): a.get("faults.thickness_um") == 10
        and a.error < -25,
        "400 µm": b.get("faults.thickness_um") == 400,
        f"The misfit is {b[1]['misfit']:,.0f}": b[1]["misfit"] > 10,
    },
    "18/2": lambda a, b: {
        f"{a.error:.0f} dB".replace("-", "−"): a.error > -15,
        f"{b.error:.0f} dB".replace("-", "−"): b.error < -25,
        f"back at {b[0]['misfit']:.1f}": near(b[0]["misfit"], 1, 0.15),
    },
    "18/3": lambda a, b: {
        "are those of the truth": edges_agree(*a.drawings) > 0.9,
        "the other edges": edges_agree(*b.drawings) > 0.9 > edges_agree(a.drawings[0], b.drawings[1]) + 0.2,
    },
    "19/1": lambda a, b: {"goes dark": a[1]["dimmer"] < 1.1 and b[1]["dimmer"] > 100},
    "19/2": lambda a, b: {
        "9 LEDs": len(a.dataset.intensities) == 9,
        "121 LEDs": len(b.dataset.intensities) == 121,
        "about four times": near(b[0]["aperture"] / 0.1, 4, 0.3) and b.error < a.error - 4,
    },
    "19/3": lambda a, b: {
        "40 µm": a.get("window.defocus_um") == 40,
        "more than 5 dB": b.error < a.error - 5,
    },
}


def pixels(widget):
    """Less the top, where a tag may stand."""
    image = widget.grab().toImage().scaled(200, 200).convertToFormat(QImage.Format.Format_RGB32)
    return np.frombuffer(image.constBits(), np.uint8).reshape(200, 200, 4)[30:].astype(int)


def changed_share(first, second):
    return np.mean(np.abs(first - second).max(axis=-1) > 20)


@pytest.mark.slow
@pytest.mark.parametrize("path", shipped_lessons(), ids=lambda path: path.stem)
def test_every_show_me_shows_what_its_text_says(launch, monkeypatch, path):
    ui = launch()
    monkeypatch.setattr(ui.session, "find_bound", lambda *_: None)  # a picture that needs one finds its own
    learn = ui.window.learn
    ui.window.presentation.action.setChecked(True)
    ui.window.showNormal()
    ui.window.resize(1366, 768)
    learn.open(path)
    for number, step in enumerate(learn.course.lesson.steps, 1):
        name = f"{path.stem[:2]}/{number}"
        if number > 1:
            ui.click(learn.next)
        ui.settle()
        view, before = ui.window.tabs.current, Seen(ui)
        first = pixels(view.sheet)
        ui.click(learn.show_me)
        ui.settle()
        if step.script.pictures:
            pairs = [[pixels(frame.plot) for frame in group] for group in view.wall.groups if len(group) == 2]
            assert max(changed_share(*pair) for pair in pairs) > 0.003, name
            assert all(min(frame.width(), frame.height()) > 250 for frame in view.wall.frames), name
            assert not any(frame.drawing.words and not frame.drawing.code for frame in view.wall.frames), name
        else:
            assert changed_share(first, pixels(view.sheet)) > 0.05, name
        assert learn.answer.isVisible()
        assert (ui.window.width(), ui.window.height(), ui.asked) == (1366, 768, [])
        words = " ".join(" ".join(note.text() for note in (learn.look, learn.task, learn.answer)).split())
        for phrase, true in CLAIMS[name](before, Seen(ui)).items():
            assert true, (name, phrase)
            assert phrase in words, (name, phrase)
            words = words.replace(phrase, "…")
        assert not re.findall(r"\d+", RATE.sub("", words)), (name, "quotes a number that nothing checks")
