"""What the page and the handout share: each is one HTML file, with its pictures inside it."""

import base64

from ...core.resources import LESSONS

PAGE = LESSONS.with_name("page")


def filled(template: str, **values: object) -> str:
    """A file of resources/page. Every value is escaped, since names come from users' files."""
    import jinja2

    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(PAGE), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    pages.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    return pages.get_template(template).render(values)


def data_url(picture: bytes, kind: str = "png") -> str:
    return f"data:image/{kind};base64,{base64.b64encode(picture).decode()}"
