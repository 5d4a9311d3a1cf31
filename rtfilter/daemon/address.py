"""`[HOST:]PORT`, for what the daemon serves. It is on loopback unless a host is named."""

import re

from rtfilter.errors import InputError, quoted


def host_and_port(address: str, flag: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[?(.*?)\]?:)?([0-9]{1,5})", address)
    if not match or int(match[2]) > 65_535:
        raise InputError(f"cannot read {flag} {quoted(address)}. Give a port, or HOST:PORT.")
    return match[1] or "127.0.0.1", int(match[2])


def url_of(host: str, port: int) -> str:
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"
