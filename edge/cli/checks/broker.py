"""Tries the broker."""

from edge.cli.checks.lines import show
from edge.config import Site
from edge.errors import InputError


def try_broker(site: Site) -> bool:
    if site.mqtt is None:
        show("Broker", "none: the site has no [mqtt] table")
        return True
    import asyncio

    from edge.mqtt.round_trip import round_trip

    try:
        seconds = asyncio.run(round_trip(site))
    except InputError as error:
        show("Broker", f"FAILED: {error}")
        return False
    show("Broker", f"{site.mqtt.host}:{site.mqtt.port} made a round trip in {1e3 * seconds:.0f} ms")
    return True
