"""The JSON topics: empties the outbox, keeps the status current and takes commands."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import aiomqtt

from edge.config.service import MqttTable
from edge.daemon.commands.handler import CommandHandler
from edge.daemon.state.live import DaemonState
from edge.daemon.state.store_thread import StoreThread
from edge.mqtt.command import MAX_COMMAND_BYTES
from edge.mqtt.connection import Connection, client_id, connect
from edge.mqtt.encoding import encode
from edge.mqtt.links.reconnect import stay_connected, until_one_ends
from edge.mqtt.payloads import Cause, LinkState, Status
from edge.mqtt.topics import is_retained, topic
from edge.storage import StoreError

log = logging.getLogger(__name__)

FLOOD_COMMANDS = 50
FLOOD_WINDOW_S = 5.0
FLOOD = f"more than {FLOOD_COMMANDS} commands came within {FLOOD_WINDOW_S:g} s; wait, then send it again"
RETAINED = "a retained command is never acted on; clear it, and publish with a new id and no retain flag"
DISABLED = "commands are off; set mqtt.accept_commands in the site file"
LAST_WORDS_S = 2.0


class JsonLink:
    def __init__(
        self,
        table: MqttTable,
        live: DaemonState,
        store_thread: StoreThread,
        handler: CommandHandler,
        closing: asyncio.Event,
    ) -> None:
        self._table, self._live, self._store_thread, self._handler, self._closing = (
            table,
            live,
            store_thread,
            handler,
            closing,
        )
        self._site_id = live.site.site.id
        self._sent_through = 0  # so that a store that cannot be written does not have one message sent for ever
        self._arrivals: deque[float] = deque(maxlen=FLOOD_COMMANDS)
        self._flooded = False
        self._retained: dict[str, bytes] = {}
        self._last_status: Status | None = None
        self._in_hand: asyncio.Task[object] | None = None
        live.link = LinkState()

    async def run(self) -> None:
        await stay_connected("MQTT", self._table, self._session, self._show, self._closing)

    def _show(self, state: LinkState) -> None:
        self._live.link = state
        self._live.announce()

    async def _session(self, connected: Callable[[LinkState], None]) -> None:
        lost = Cause(health="failure", cause="the broker lost the link to the box")
        offline = Status(site=self._site_id, time=None, online=False, state="offline", health="failure", causes=(lost,))
        will = aiomqtt.Will(self._topic("status"), encode(offline), qos=1, retain=True)
        async with connect(self._table, client_id(self._table, self._site_id), will) as link:
            self._retained, self._last_status = {}, None
            inbox: asyncio.Queue[tuple[bytes, bool]] = asyncio.Queue(2 * FLOOD_COMMANDS)
            await until_one_ends(self._receive(link, inbox), self._obey(link, inbox), self._speak(link, connected))

    async def _speak(self, link: Connection, connected: Callable[[LinkState], None]) -> None:
        deaf = not await link.listen(self._topic("command")) and self._table.accept_commands
        error = f"the broker refuses a subscription to {self._topic('command')}; check its ACL" if deaf else None
        connected(LinkState(connected=True, protocol=link.version, error=error))
        if error:
            log.warning("MQTT: %s", error)
        restored = False
        while not self._closing.is_set():
            change = self._live.next_change()
            await self._send_status(link)
            if await self._send_next(link):
                continue
            if not restored and not self._live.stored.unsent:
                await self._restore_retained(link)
                restored = True
            await change.wait()
        deadline = time.monotonic() + LAST_WORDS_S
        while time.monotonic() < deadline and await self._send_next(link):
            continue
        self._show(LinkState())
        await self._send_status(link)

    async def _send_status(self, link: Connection) -> None:
        status, last = self._live.status(), self._last_status
        # The count of a draining outbox is news only when it reaches zero.
        stale = {"time": status.time} | ({"outbox": status.outbox} if status.outbox else {})
        if last is None or last.model_copy(update=stale) != status:
            await link.send(self._topic("status"), encode(status), retain=True)
            self._last_status = status

    async def _send_next(self, link: Connection) -> bool:
        """One at a time, each struck off once acknowledged, so a crash repeats only the last and order holds."""
        with suppress(StoreError):
            if self._live.stored.unsent and await self._send_stored(link):
                return True
        if self._handler.unstored:
            await self._send(link, "reply", encode(self._handler.unstored.popleft()))
            return True
        return False

    async def _send_stored(self, link: Connection) -> bool:
        if message := await self._store_thread.read(lambda store: store.next_unsent(self._sent_through)):
            try:
                await self._send(link, message.channel, message.payload)
                self._sent_through = message.id
            finally:
                if link.denial and message.channel == "reply":  # it is in the command log: do not hold up the results
                    self._sent_through = message.id
        if not self._live.store_fault:
            await self._store_thread.write(lambda store: store.mark_sent(self._sent_through))
        return message is not None

    async def _send(self, link: Connection, channel: str, payload: bytes) -> None:
        await link.send(self._topic(channel), payload, retain=is_retained(channel))
        if is_retained(channel):
            self._retained[channel] = payload

    async def _restore_retained(self, link: Connection) -> None:
        """A broker that restarts without persistence forgets the last result and the alarm."""
        stored = self._live.stored  # the outbox is empty, so both have been sent before
        for channel, document in (("result", stored.latest), ("alarm", stored.alarm)):
            if document is None or channel in self._retained:
                continue
            if await link.listen(self._topic(channel)):
                await link.unsubscribe(self._topic(channel))
                await link.drained()
            if self._retained.get(channel) != encode(document):
                await self._send(link, channel, encode(document))

    async def _receive(self, link: Connection, inbox: asyncio.Queue[tuple[bytes, bool]]) -> None:
        last_command = b""
        async for message in link.incoming():
            channel, payload = message.topic.value.rpartition("/")[2], message.payload
            if message.retain:
                already_answered = payload in (self._retained.get(channel), last_command)
                self._retained[channel] = payload
                if already_answered:
                    continue
            if channel != "command" or not payload:  # an empty message is how a retained one is cleared
                continue
            last_command = payload
            if (self._is_flood() or inbox.qsize() >= FLOOD_COMMANDS) and self._handler.turn_away(payload, FLOOD):
                continue
            with suppress(asyncio.QueueFull):
                inbox.put_nowait((payload[: MAX_COMMAND_BYTES + 1], bool(message.retain)))

    async def _obey(self, link: Connection, inbox: asyncio.Queue[tuple[bytes, bool]]) -> None:
        while True:
            payload, retained = await inbox.get()
            refusal = None
            if not self._table.accept_commands:
                refusal = DISABLED
            elif retained or await self._turns_out_retained(link, payload):
                refusal = RETAINED
            # Shielded: a link that drops must not leave a command accepted but not acted on.
            self._in_hand = asyncio.create_task(self._handler.submit(payload, "mqtt", refusal))
            await asyncio.shield(self._in_hand)

    async def _turns_out_retained(self, link: Connection, payload: bytes) -> bool:
        """MQTT 3.1.1 hides the retain flag from a live subscriber, but subscribing again brings what is retained."""
        if link.version == "5":
            return False
        await link.listen(self._topic("command"))
        await link.catch_up(self._topic("check"))
        await link.drained()
        return self._retained.get("command") == payload

    def _is_flood(self) -> bool:
        """Refused commands count too, so that none gets through for as long as the flood lasts."""
        now = time.monotonic()
        flooded = len(self._arrivals) == FLOOD_COMMANDS and now - self._arrivals[0] < FLOOD_WINDOW_S
        self._arrivals.append(now)
        if flooded and not self._flooded:
            log.warning("Refusing commands: %s", FLOOD)
        self._flooded = flooded
        return flooded

    def _topic(self, channel: str) -> str:
        return topic(self._site_id, channel)
