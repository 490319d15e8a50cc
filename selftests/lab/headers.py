# SPDX-License-Identifier: MIT
"""The values of SIP header fields (RFC 3261 25). What does not parse is a failure."""

import re
import socket
from functools import lru_cache
from typing import NamedTuple

from .failure import Failure

Parameters = dict[str, str]

TOKEN = r"[\w.!%*+`'~-]+"
QUOTED = r'"(?:[^"\\]|\\.)*"'
HOST = r"\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9.-]+"
PARAMETER = rf"\s*({TOKEN})\s*(?:=\s*({QUOTED}|{TOKEN}|\[?[0-9A-Fa-f:.]+\]?))?\s*"
URI_CHARACTER = r"[\w.!~*'()%&+$/:\[\]-]"

_item = re.compile(rf'(?:{QUOTED}|<[^>]*>|[^,"<])+')
_parameter = {separator: re.compile(rf"{separator}{PARAMETER}(?={separator}|$)")
              for separator in ";,"}
_sip_uri = re.compile(rf"(sips?):(?:([\w.!~*'()%&=+$,;?/:-]+)@)?({HOST})(?::(\d+))?"
                      rf"((?:;{URI_CHARACTER}+(?:={URI_CHARACTER}+)?)*)(\?[^\s<>]+)?", re.I)
_other_uri = re.compile(r"(?!sips?:)([a-z][a-z0-9+.-]*):([^\s<>\"]+)", re.I)
_address = re.compile(rf"(?:\s*{QUOTED}\s*|[\w\s.!%*+`'~-]*)<([^>]*)>\s*(.*)|([^;,?<>\s]+)\s*(.*)")
_via = re.compile(rf"({TOKEN}\s*/\s*{TOKEN})\s*/\s*({TOKEN})\s+({HOST})(?:\s*:\s*(\d+))?\s*(.*)")


def _bad(what: str, text: str) -> Failure:
    return Failure("RFC3261 25.1", f"malformed {what}: {text!r}")


def items(value: str) -> list[str]:
    """The members of a comma-separated list."""
    found = _item.findall(value) if "," in value else [value]
    return [item.strip() for item in found if item.strip()]


def unquote(value: str) -> str:
    return re.sub(r"\\(.)", r"\1", value[1:-1]) if value.startswith('"') else value


def parameters(text: str, separator: str = ";") -> Parameters:
    """Each parameter follows a separator. Names come in lower case, values as they stand."""
    found, position = {}, 0
    while position < len(text):
        match = _parameter[separator].match(text, position)
        if not match or match[1].lower() in found:
            raise _bad("parameter", text[position:])
        found[match[1].lower()], position = match[2] or "", match.end()
    return found


@lru_cache(maxsize=None)
def with_parameters(value: str) -> tuple[str, Parameters]:
    """A token and its parameters, as in Event or Security-Client."""
    token, separator, rest = value.partition(";")
    return token.strip().lower(), parameters(separator + rest)


def credentials(value: str) -> Parameters:
    """The directives of a Digest header, unquoted."""
    scheme, _, rest = value.partition(" ")
    if scheme.lower() != "digest":
        raise _bad("Digest credentials", value)
    return {name: unquote(text) for name, text in parameters("," + rest, ",").items()}


def host(address: str) -> str:
    """An IP address as it stands in a URI."""
    return f"[{address}]" if ":" in address else address


def _canonical(name: str) -> str:
    if not name.startswith("["):
        return name.lower()
    try:
        return socket.inet_ntop(socket.AF_INET6, socket.inet_pton(socket.AF_INET6, name[1:-1]))
    except OSError:
        raise _bad("IPv6 reference", name) from None


class Uri(NamedTuple):
    """An IPv6 host has no brackets. A URI of another scheme is all `user`."""

    scheme: str
    user: str
    host: str
    port: int | None
    parameters: Parameters


class Address(NamedTuple):
    text: str
    uri: Uri
    parameters: Parameters

    @property
    def tag(self) -> str:
        return self.parameters.get("tag", "")


class Via(NamedTuple):
    protocol: str
    transport: str
    host: str
    port: int | None
    parameters: Parameters

    @property
    def branch(self) -> str:
        return self.parameters.get("branch", "")


@lru_cache(maxsize=None)
def uri(text: str) -> Uri:
    if match := _sip_uri.fullmatch(text):
        pairs = (parameter.partition("=") for parameter in match[5].split(";")[1:])
        return Uri(match[1].lower(), match[2] or "", _canonical(match[3]),
                   int(match[4]) if match[4] else None,
                   {name.lower(): value for name, _, value in pairs})
    if match := _other_uri.fullmatch(text):
        return Uri(match[1].lower(), match[2], "", None, {})
    raise _bad("URI", text)


@lru_cache(maxsize=None)
def address(text: str) -> Address:
    """A name-addr or addr-spec with its parameters; `text` is the URI alone."""
    if not (match := _address.fullmatch(text)):
        raise _bad("address", text)
    inner = match[1] or match[3] or ""
    return Address(inner, uri(inner), parameters(match[2] or match[4] or ""))


@lru_cache(maxsize=None)
def via(text: str) -> Via:
    if not (match := _via.fullmatch(text)):
        raise _bad("Via", text)
    return Via("".join(match[1].split()), match[2].lower(), _canonical(match[3]),
               int(match[4]) if match[4] else None, parameters(match[5]))
