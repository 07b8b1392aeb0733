"""Bodies of webhook posts. Whatever a template prints stays one JSON value, or text inside one string."""

import json
import re
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path

from jinja2 import Environment, StrictUndefined, Template, TemplateError, Undefined
from jinja2.ext import Extension
from jinja2.lexer import Token, TokenStream
from jinja2.sandbox import SandboxedEnvironment
from markupsafe import Markup
from pydantic_core import to_json

from faultloc.errors import ConfigError
from faultloc.event import Listing
from faultloc.files.text import printable, read_text
from faultloc.reporting.crew_words import CrewWords
from faultloc.reporting.templating import TEMPLATES

MAX_TEMPLATE_BYTES = 1_000_000


def ready_post(form: str, words: CrewWords, link: str | None, *, update: bool, dedup_key: str) -> bytes:
    if form == "json":
        return Listing(events=(words.whole,)).model_dump_json().encode()
    return templated_post(TEMPLATES / "posts" / f"{form}.json", words, link, update=update, dedup_key=dedup_key)


def templated_post(path: Path, words: CrewWords, link: str | None, *, update: bool, dedup_key: str) -> bytes:
    template = post_template(path)
    try:
        body = json.loads(
            template.render(event=words.whole, words=words, link=link, update=update, dedup_key=dedup_key)
        )
        return json.dumps(body, allow_nan=False).encode()
    except json.JSONDecodeError as error:
        raise ConfigError(f"{path}: does not give JSON ({error}). Check its commas and brackets.") from None
    except Exception as error:  # a template can raise anything
        raise ConfigError(f"{path}: {error}. Correct the template.") from None


def post_template(path: Path) -> Template:
    try:
        return _compiled(read_text(path, limit=MAX_TEMPLATE_BYTES))
    except (TemplateError, RecursionError, SyntaxError) as error:
        raise ConfigError(f"{path}:{getattr(error, 'lineno', 1)}: {error}. Correct the template.") from None


class _AsJson(Extension):
    """Turns `{{ x }}` into `{{ (x)|json_text }}` between quotes, and `{{ (x)|json_value }}` elsewhere."""

    def filter_stream(self, stream: TokenStream) -> Iterator[Token]:
        quoted = False
        for token in stream:
            if token.type == "data":
                quoted ^= re.findall(r'\\.|"', token.value).count('"') % 2 == 1
            elif token.type == "variable_end":
                added = ("rparen", ")"), ("pipe", "|"), ("name", "json_text" if quoted else "json_value")
                yield from (Token(token.lineno, kind, text) for kind, text in added)
            yield token
            if token.type == "variable_begin":
                yield Token(token.lineno, "lparen", "(")


def _json_text(value: object) -> str:
    return json.dumps("" if value is None else printable(str(value)))[1:-1]


def _json_value(value: object) -> str:
    if isinstance(value, Markup | Undefined):  # the first is from `tojson`, and the second raises
        return str(value)
    return to_json(printable(value) if isinstance(value, str) else value, by_alias=True).decode()


def _slack(value: object) -> str:
    """The three characters by which text becomes a link or a mention there."""
    return str(value).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


@cache
def _environment() -> Environment:
    environment = SandboxedEnvironment(undefined=StrictUndefined, extensions=[_AsJson])
    environment.filters |= {"json_text": _json_text, "json_value": _json_value, "slack": _slack}
    return environment


@lru_cache(maxsize=32)
def _compiled(source: str) -> Template:
    return _environment().from_string(source)
