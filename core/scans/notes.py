"""What the readers have to say about a scan."""

from ..design.measured import Finding
from ..formats.access import legible


class Notes(list[Finding]):
    def say(self, sentence: str) -> None:
        """What was read or inferred."""
        self.append(Finding(legible(sentence)))

    def warn(self, sentence: str) -> None:
        """What may make the picture wrong."""
        self.append(Finding(legible(sentence), warning=True))
