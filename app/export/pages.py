"""What the report and the handout share: each is one HTML file, with its pictures inside it."""

import base64
import io
from typing import Any

from ...core.resources import LESSONS
from ..model.lessons import flowed

_TEMPLATES = LESSONS.with_name("templates")


def filled(template: str, **values: object) -> str:
    """A file of resources/templates. Every value is escaped, since names come from users' files."""
    import jinja2

    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    pages.filters["paragraphs"] = lambda text: flowed(text).split("\n\n") if text.strip() else []
    return pages.get_template(template).render(values)


def data_url(picture: bytes, kind: str = "png") -> str:
    return f"data:image/{kind};base64,{base64.b64encode(picture).decode()}"


def webp_url(image: Any, lossless_bytes: int) -> str:
    """Of a Pillow image. It is exact if that takes no more than `lossless_bytes`."""
    image.save(file := io.BytesIO(), "WEBP", lossless=True, quality=40, method=2)
    if file.tell() > lossless_bytes:
        image.save(lossy := io.BytesIO(), "WEBP", quality=88, method=2)
        file = min(file, lossy, key=io.BytesIO.tell)
    return data_url(file.getvalue(), "webp")
