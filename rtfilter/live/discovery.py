"""Finds the devices: PortAudio's, the cards that it cannot open, and a sound server's."""

import contextlib
import errno
import functools
import os
import re
from collections.abc import Iterator
from dataclasses import replace

from rtfilter.errors import DeviceError
from rtfilter.live import alsa, portaudio, server, virtual
from rtfilter.live.device import SIDES, Desktop, Device, Endpoint, Inventory, Node

_CHOSEN_BY = {
    "pulse": {"input": "PULSE_SOURCE", "output": "PULSE_SINK"},
    "pipewire": dict.fromkeys(SIDES, "PIPEWIRE_NODE"),
}
_JACK_PATTERN_SIGNS = re.compile(r"[()\[\]{}+*?^$|\\]")


def devices() -> list[Device]:
    """The audio devices. PortAudio's are those that it found at the first call; a sound server's are asked afresh."""
    return listed(inventory())


def listed(found: Inventory) -> list[Device]:
    by_index: dict[int, dict[str, Endpoint]] = {}
    for endpoint in found.endpoints:
        if endpoint.index >= 0:
            by_index.setdefault(endpoint.index, {})[endpoint.side] = endpoint
    return [_device(sides.get("input"), sides.get("output")) for _, sides in sorted(by_index.items())]


def rescan() -> None:
    """Look for cards afresh. It ends every stream in the process, so only its owner may call this."""
    _on_portaudio.cache_clear()
    portaudio.rescan()


def inventory() -> Inventory:
    endpoints = _on_portaudio()
    doors = [endpoint for endpoint in endpoints if endpoint.plug_in]
    if doors:
        with contextlib.suppress(DeviceError):  # without pulsectl's help the server's default still plays
            return _with_server(endpoints, doors, *server.patiently(_survey))
    return Inventory(endpoints)


def _device(source: Endpoint | None, sink: Endpoint | None) -> Device:
    either = sink or source
    assert either
    return Device(
        index=either.index,
        name=either.name,
        host=either.host,
        inputs=source.channels if source else 0,
        outputs=sink.channels if sink else 0,
        sample_rate=either.sample_rate,
        default_input=bool(source and source.is_default),
        default_output=bool(sink and sink.is_default),
    )


@functools.cache
def _on_portaudio() -> tuple[Endpoint, ...]:
    found = [endpoint for device in portaudio.devices() for endpoint in _sides_of(device)]
    with portaudio.quietly():
        found = [_examined(endpoint) if endpoint.host == "ALSA" else endpoint for endpoint in found]
        return tuple(found + list(_unopenable_cards(found)))


def _sides_of(device: Device) -> Iterator[Endpoint]:
    for side in SIDES:
        endpoint = Endpoint(
            name=device.name,
            host=device.host,
            side=side,
            channels=getattr(device, f"{side}s"),
            sample_rate=device.sample_rate,
            index=device.index,
            door=device.index,
            is_default=getattr(device, f"default_{side}"),
        )
        if endpoint.channels:
            yield endpoint
        elif endpoint.is_jack and not device.inputs + device.outputs and _JACK_PATTERN_SIGNS.search(device.name):
            why = "PortAudio takes a JACK client's name for a pattern, and finds no ports"
            yield replace(endpoint, trouble=f"cannot be opened: {why}. Give the client a name without ( ) [ ] or +.")


def _examined(endpoint: Endpoint) -> Endpoint:
    if address := alsa.ADDRESS.search(endpoint.name):
        return replace(endpoint, is_card=True, card=int(address[2]), socket=alsa.socket_of(int(address[2])))
    probe = alsa.probe(endpoint.name, endpoint.side)
    is_card = not probe.plug_in and (probe.card is not None or endpoint.name in alsa.CARD_ALIASES)
    channels = min(endpoint.channels, probe.channels) if endpoint.side == "output" else endpoint.channels
    return replace(endpoint, channels=channels, is_card=is_card, card=probe.card, plug_in=probe.plug_in)


def _unopenable_cards(found: list[Endpoint]) -> Iterator[Endpoint]:
    def address(name: str) -> str:
        return match[1].removeprefix("plug") if (match := alsa.ADDRESS.search(name)) else name

    for name in alsa.card_names():
        known = [endpoint for endpoint in found if endpoint.host == "ALSA" and address(endpoint.name) == address(name)]
        for side in set(SIDES) - {endpoint.side for endpoint in known}:
            probe, card = alsa.probe(name, side), alsa.ADDRESS.search(name)
            if probe.error == errno.EBUSY or (card and probe.error not in (0, errno.ENOENT, errno.ENODEV)):
                yield Endpoint(
                    name=known[0].name if known else name,
                    host="ALSA",
                    side=side,
                    channels=0,
                    sample_rate=0,
                    trouble=probe.trouble,
                    card=int(card[2]) if card else None,
                    socket=alsa.socket_of(int(card[2])) if card else None,
                )


def _survey() -> tuple[str, float, list[Node]]:
    with server.connect() as connection:
        virtual.sweep(connection)
        return server.survey(connection)


def _with_server(
    endpoints: tuple[Endpoint, ...], doors: list[Endpoint], host: str, rate: float, nodes: list[Node]
) -> Inventory:
    # PipeWire may run beside PulseAudio, for video alone. Its own plug-in is the shorter way where it has the sound.
    doors = [door for door in doors if door.plug_in == "pulse" or host == "PipeWire"]
    if not doors:
        return Inventory(endpoints)
    door = min(doors, key=lambda door: (door.name != door.plug_in, door.plug_in != "pipewire", door.name != "default"))
    assert door.plug_in
    desktop = Desktop(host=host, sample_rate=rate, door=door.door, plug_in=door.plug_in)
    shown = [node for node in nodes if not virtual.is_plumbing(node)]
    first = len(portaudio.devices())
    return Inventory(
        (
            *(_followed(endpoint, nodes) if endpoint in doors else endpoint for endpoint in endpoints),
            *(desktop.endpoint(node, index) for index, node in enumerate(shown, first)),
        ),
        desktop,
    )


def _followed(door: Endpoint, nodes: list[Node]) -> Endpoint:
    """A device such as "pulse" claims any rate and dozens of channels. What counts is where it leads."""
    assert door.plug_in
    chosen = os.environ.get(_CHOSEN_BY[door.plug_in][door.side])
    nodes = sorted((node for node in nodes if node.side == door.side), key=lambda node: node.name != chosen)
    node = next((node for node in nodes if node.name == chosen or node.is_default), None)
    if node is None:
        return door
    channels = len(node.positions) if door.side == "output" else door.channels
    return replace(door, channels=channels, sample_rate=node.sample_rate, node=node)
