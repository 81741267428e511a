"""Standard output and error, where they cannot show Unicode."""

import codecs
import io
import sys


def fall_back_to_ascii() -> None:
    """Have −31.4 dB printed as -31.4 dB, and δ as delta."""
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        if codecs.lookup(stream.encoding).name.startswith("utf"):
            stream.reconfigure(errors="backslashreplace")  # a file's name may be in no encoding at all
        elif not stream.errors or not stream.errors.startswith("spelled-"):
            stream.reconfigure(errors=_speller(stream.encoding), encoding="ascii")


def _speller(encoding: str) -> str:
    """The name of an error handler that gets each run of characters beyond ASCII."""
    from ...core.ascii import printable

    def spell(error: UnicodeError) -> tuple[bytes, int]:
        assert isinstance(error, UnicodeEncodeError)
        return printable(error.object[error.start : error.end], encoding).encode(encoding), error.end

    codecs.register_error(f"spelled-{encoding}", spell)
    return f"spelled-{encoding}"
