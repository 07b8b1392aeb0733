"""The template engine. HTML templates escape everything that they are given."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from jinja2 import ChoiceLoader, Environment, FileSystemLoader, StrictUndefined, TemplateError, select_autoescape
from jinja2.sandbox import SandboxedEnvironment
from markupsafe import Markup

from faultloc.errors import suggestion

TEMPLATES = Path(__file__).with_name("templates")


@cache
def pages() -> Environment:
    environment = Environment(loader=FileSystemLoader(TEMPLATES / "pages"), auto_reload=False)
    environment.globals |= {"script": script, "styles": styles}
    return _configured(environment)


@cache
def mail_templates(overrides: Path | None) -> Environment:
    folders = [*filter(None, [overrides]), TEMPLATES / "mail"]
    loader = ChoiceLoader([FileSystemLoader(folder, encoding="utf-8-sig") for folder in folders])
    return _configured(SandboxedEnvironment(loader=loader))


def template_problems(overrides: Path) -> Iterator[str]:
    if not overrides.is_dir():
        yield f"{overrides} is not a folder. Check the path."
        return
    known = mail_templates(None).list_templates()
    for name in sorted(file.name for file in overrides.iterdir() if file.suffix in (".txt", ".html")):
        try:
            mail_templates(overrides).get_template(name)
        except (TemplateError, UnicodeError) as error:
            yield f"{overrides / name}:{getattr(error, 'lineno', 1)}: {error}. Correct it, or remove the file."
        if name not in known:
            yield f"{overrides / name} replaces no template. {suggestion(name, known)}"


@cache
def script(*names: str) -> Markup:
    """Without indents and comments, since every mailed report holds a copy."""
    lines = (line.strip() for name in names for line in (TEMPLATES / "pages" / name).read_text("utf-8").splitlines())
    return Markup("\n".join(line for line in lines if line and not line.startswith("//")))


@cache
def styles(*names: str) -> Markup:
    """Without the spaces round punctuation, but for those in quotes."""
    return Markup(re.sub(r'("[^"]*")|;?\s*(})\s*|\s*([{;,])\s*|(:) ', r"\1\2\3\4", str(script(*names))))


def _configured(environment: Environment) -> Environment:
    environment.autoescape = select_autoescape(("html", "kml"))
    environment.undefined = StrictUndefined
    environment.trim_blocks = environment.lstrip_blocks = environment.keep_trailing_newline = True
    return environment
