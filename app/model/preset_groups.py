"""The order in which the window lists the presets: by subject, and each after any that it builds on."""

from ...core.formats.presets import preset_names

_GROUPS = {
    "Start here": "cell-2d paper-1d unknown-probe thick-specimen imperfect-instrument multislice",
    "Benches": "laser-bench zone-plate-bench electron-bench led-microscope",
    "BlockPR and its rivals": "paper-example synchronisation long-1d local-rivals stride non-periodic",
    "Windows and masks": "focused-probe symmetric-window random-masks gaussian-global coded-diffraction",
    "Difficult specimens": "gaps flattening sparse-sketch",
    "In practice": "zone-plate photon-counting position-errors partial-coherence near-field atomic-lattice",
}


def preset_groups() -> dict[str, list[str]]:
    """The presets' names under their headings. One that has no place above comes last."""
    groups = {heading: names.split() for heading, names in _GROUPS.items()}
    placed = {name for names in groups.values() for name in names}
    if others := [name for name in preset_names() if name not in placed]:
        groups["More"] = others
    return groups
