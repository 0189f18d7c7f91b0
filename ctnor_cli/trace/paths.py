"""What one request's path says about its route without looking at any other: users' patterns, ids and static files."""

import re
from collections.abc import Sequence

ANY = "*"
DEEPEST = 8  # segments that a route keeps
STATIC_DEPTH = 2  # the same for a static file
_REQUEST = re.compile(r"(?:([A-Z][A-Z-]*) +)?(?:[a-z][a-z0-9+.-]*://[^/?#]*|(?=/))([^?#]*)", re.DOTALL)
_TUNNEL = re.compile(r"(CONNECT|OPTIONS) \S*")
_METHOD_PATH = re.compile(r"/(?:(?:\w+\.)+[A-Z]\w*/[A-Za-z]\w*|[A-Z][a-z][A-Za-z]*/[A-Z][a-z][A-Za-z]*)", re.ASCII)
# Numbers, dates, hashes, UUIDs, tokens, mail addresses, and text that had to be escaped.
_ID = re.compile(r"^[\d.,:_-]*\d$|\d{4}|\d[A-Za-z]+\d+[A-Za-z]+\d|^(?=.*\d)[\da-f-]{8,}$|[@%=]|[^!-~]|.{48}")
_STATIC = re.compile(r"\.(?:avif|css|eot|gif|ico|jpe?g|m?js|map|mp[34]|otf|pdf|png|svg|ttf|wasm|web[mp]|woff2?)$", re.I)
_VARIABLE = re.compile(r"\*|\{[^/]*\}|:\w+")


def is_method_path(path: str) -> bool:
    """Whether it has the shape of a gRPC method, such as /shop.Cart/Add."""
    return len(path) <= 200 and _METHOD_PATH.fullmatch(path) is not None


def parts_of(label: str) -> tuple[str, ...] | None:
    """A route's method (which may be empty) with its space, then its segments. None for any other text."""
    method, slash, path = label.partition("/")
    is_call = method in ("", "POST ") and is_method_path(slash + path)
    if is_call or not slash or not re.fullmatch(r"([A-Z][A-Z-]* )?", method):
        return None
    return method, *path.split("/")


class Patterns:
    """Users' routes, as `[METHOD ]/path`. `*`, `{name}` or `:name` is one segment, and a final `*` is all the rest."""

    def __init__(self, patterns: Sequence[str]) -> None:
        self._routes: list[tuple[str, re.Pattern[str], str]] = []
        for pattern in patterns:
            method, _, path = pattern.rpartition(" ")
            segments = [ANY if _VARIABLE.fullmatch(segment) else segment for segment in path.split("/")]
            expression = "/".join(re.escape(segment).replace(r"\*", "[^/]*") for segment in segments)
            expression += ".*" if path.endswith(ANY) else "/?"
            self._routes.append((method.strip(), re.compile(expression, re.DOTALL), "/".join(segments)))

    def given(self, text: str) -> str | None:
        """The label of the first pattern that fits."""
        found = _REQUEST.match(text) if self._routes else None
        for method, expression, route in self._routes if found else ():
            if found and method in ("", found[1]) and expression.fullmatch(found[2] or "/"):
                return f"{found[1]} {route}" if found[1] else route
        return None

    def label(self, text: str) -> str:
        """Without a query, and with `*` for what surely varies. A label is its own label."""
        found = _REQUEST.match(text)
        if not found:
            tunnel = _TUNNEL.fullmatch(text)
            return f"{tunnel[1]} {ANY}" if tunnel else text.partition("?")[0]
        if given := self.given(text):
            return given
        method, path = f"{found[1]} " if found[1] else "", found[2]
        if method in ("", "POST ") and is_method_path(path):
            return method + path
        segments = [segment.partition(";")[0] for segment in path.split("/") if segment]
        if len(segments) > 1 and _STATIC.search(segments[-1]):
            segments = [*segments[:-1][:STATIC_DEPTH], ANY]
        elif len(segments) > DEEPEST:
            segments = [*segments[: DEEPEST - 1], ANY]
        return method + "/" + "/".join(ANY if _ID.search(segment) else segment for segment in segments if segment)
