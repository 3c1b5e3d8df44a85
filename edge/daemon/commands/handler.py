"""Every command, remote or local, is checked, logged, carried out and answered here."""

import asyncio
import logging
from collections import deque
from contextlib import suppress
from typing import Protocol

from daq.errors import DaqError
from daq.interlocks import Interlocks
from edge.daemon.state import alarm, records
from edge.daemon.state.live import DaemonState
from edge.daemon.state.store_thread import StoreThread
from edge.daemon.surveys.analysis_thread import AnalysisThread
from edge.mqtt.command import Command, MalformedCommandError, parse_command
from edge.mqtt.payloads import Alarm, Reply, ReplyState, Source, timestamp
from edge.storage import Store, StoreError

log = logging.getLogger(__name__)

UNSTORED_REPLIES = 500


class TakesOrders(Protocol):
    async def objection(self) -> str | None: ...

    def order(self, command: Command) -> None: ...


class CommandHandler:
    """A command's id is on disk before it acts, so no id acts twice. Without a `survey_loop`, the daemon is down."""

    def __init__(
        self,
        live: DaemonState,
        store_thread: StoreThread,
        interlocks: Interlocks,
        analysis_thread: AnalysisThread,
        survey_loop: TakesOrders | None,
    ) -> None:
        self._live, self._site, self._store_thread = live, live.site, store_thread
        self._interlocks, self._analysis_thread, self._survey_loop = interlocks, analysis_thread, survey_loop
        self._one_at_a_time = asyncio.Lock()
        self._baseline_check: asyncio.Task[None] | None = None
        self.unstored: deque[Reply] = deque(maxlen=UNSTORED_REPLIES)
        """Replies that go out without the outbox: during a flood, or while the store cannot be written."""

    async def submit(self, payload: bytes, source: Source, refusal: str | None = None) -> Reply:
        """Returns the first reply. `refusal` is the link's own reason not to act."""
        async with self._one_at_a_time:
            try:
                command = parse_command(payload)
            except MalformedCommandError as error:
                return await self._answer(self._reply(error.command_id, None, source, "refused", refusal or str(error)))
            try:
                return await self._consider(command, source, refusal)
            except StoreError as error:
                if command.action == "lock_out" and not refusal:  # making things safer never waits for the store
                    failure = await self._change_interlocks(command, source)
                    state: ReplyState = "failed" if failure else "done"
                    return self._answer_unstored(self._reply(command.id, command.action, source, state, failure))
                return self._answer_unstored(self._reply(command.id, command.action, source, "refused", str(error)))

    def turn_away(self, payload: bytes, reason: str) -> bool:
        """Answers one command of a flood without touching the disk. A lock-out that is needed is never turned away."""
        try:
            command = parse_command(payload)
        except MalformedCommandError as error:
            reply = self._reply(error.command_id, None, "mqtt", "refused", reason)
        else:
            if command.action == "lock_out" and not self._live.interlocks.locked_out:
                return False
            reply = self._reply(command.id, command.action, "mqtt", "refused", reason)
        self._live.counters["refused_commands"] += 1
        self.unstored.append(reply)
        self._live.announce()
        return True

    async def outcome(self, reply: Reply) -> Reply:
        """Waits for the last reply to a command."""
        command_id = reply.id or ""
        while reply.state == "accepted":
            change = self._live.next_change()
            latest = await self._store_thread.read(lambda store: store.command(command_id, Reply))
            reply = latest or reply
            if reply.state == "accepted":
                await change.wait()
        return reply

    def close(self) -> None:
        if self._baseline_check:
            self._baseline_check.cancel()

    async def _consider(self, command: Command, source: Source, refusal: str | None) -> Reply:
        if earlier := await self._store_thread.read(lambda store: store.command(command.id, Reply)):
            return await self._answer(earlier.model_copy(update={"repeat": True}))
        if refusal := refusal or command.expiry() or await self._objection(command):
            return await self._answer(self._reply(command.id, command.action, source, "refused", refusal))
        accepted = self._reply(command.id, command.action, source, "accepted", command.reason)
        await self._store_thread.write(lambda store: records.save_reply(store, self._site, accepted))
        self._log(accepted)
        with suppress(StoreError):  # the command has acted; the live state shows why its last reply is missing
            await self._act(command, source)
        return accepted

    async def _objection(self, command: Command) -> str | None:
        if command.action == "survey":
            return await self._survey_loop.objection() if self._survey_loop else "the daemon is not running"
        if command.action == "acknowledge":
            return alarm.unacknowledgeable(
                await self._store_thread.read(lambda store: store.get("alarm", Alarm)), command.leak
            )
        if command.action == "accept_baseline":
            if self._baseline_check and not self._baseline_check.done():
                return "another baseline is being checked"
            return await self._store_thread.read(lambda store: _unfit_as_baseline(store, command))
        return None

    async def _act(self, command: Command, source: Source) -> None:
        if command.action == "survey":
            assert self._survey_loop is not None
            self._survey_loop.order(command)
        elif command.action == "accept_baseline":  # takes seconds, which a lock-out must not wait for
            self._baseline_check = asyncio.create_task(self._accept_baseline(command))
        elif command.action == "acknowledge":
            await self._store_thread.write(lambda store: self._acknowledge(store, command))
        else:
            failure = await self._change_interlocks(command, source)
            await self._store_thread.write(lambda store: self._conclude(store, command, failure))

    async def _change_interlocks(self, command: Command, source: Source) -> str | None:
        try:
            if command.action == "lock_out":
                await asyncio.to_thread(self._interlocks.lock_out, command.reason or f"by {source} command")
            else:
                interlocks = self._interlocks
                await asyncio.to_thread(interlocks.release if command.action == "release" else interlocks.clear_fault)
        except DaqError as error:
            return str(error)
        self._live.interlocks = await asyncio.to_thread(self._interlocks.state)
        self._live.held_back = None
        return None

    def _acknowledge(self, store: Store, command: Command) -> None:
        if current := store.get("alarm", Alarm):
            records.save_alarm(store, self._site, alarm.acknowledge(current, command.leak))
        self._conclude(store, command, None)

    async def _accept_baseline(self, command: Command) -> None:
        def finish(store: Store) -> None:
            # Asked again, since the shots may have been pruned while they were being checked.
            failure = objection or _unfit_as_baseline(store, command.model_copy(update={"sequence": sequence}))
            if not failure:
                store.add_baseline(sequence, timestamp())
            self._conclude(store, command, failure, sequence)

        with suppress(StoreError):
            sequence = await self._store_thread.read(lambda store: _baseline_candidate(store, command))
            shots = await self._store_thread.read(lambda store: store.shots(store.survey_of(sequence)))
            try:
                objection = await self._analysis_thread.baseline_objection(shots)
            except Exception as error:
                log.exception("The check of the baseline failed")
                objection = f"the shots could not be checked ({type(error).__name__}: {error})"
            await self._store_thread.write(finish)

    def _conclude(self, store: Store, command: Command, failure: str | None, sequence: int | None = None) -> None:
        if failure:
            log.warning("Command %r failed: %r", command.id, failure)
        records.conclude(store, self._site, command.id, "failed" if failure else "done", failure, sequence)

    async def _answer(self, reply: Reply) -> Reply:
        def save(store: Store) -> Reply:
            # A garbled copy of a command that has run must not take its place in the log.
            earlier = store.command(reply.id, Reply) if reply.id and not reply.repeat else None
            answer = earlier.model_copy(update={"repeat": True}) if earlier else reply
            records.save_reply(store, self._site, answer)
            return answer

        try:
            return self._log(await self._store_thread.write(save))
        except StoreError:
            return self._answer_unstored(reply)

    def _answer_unstored(self, reply: Reply) -> Reply:
        self.unstored.append(reply)
        self._live.announce()
        return self._log(reply)

    def _reply(
        self, command_id: str | None, action: str | None, source: Source, state: ReplyState, reason: str | None
    ) -> Reply:
        return Reply(site=self._site.site.id, id=command_id, action=action, source=source, state=state, reason=reason)

    def _log(self, reply: Reply) -> Reply:
        self._live.counters["refused_commands" if reply.state == "refused" else "commands"] += 1
        outcome = (
            "a repeat, not run again" if reply.repeat else reply.state + (f": {reply.reason!r}" * bool(reply.reason))
        )
        log.info("Command %r (%s, %s): %s", reply.id, reply.action or "unreadable", reply.source, outcome)
        return reply


def _baseline_candidate(store: Store, command: Command) -> int:
    return command.sequence or next((result.sequence or 0 for result in store.latest_results(1)), 0)


def _unfit_as_baseline(store: Store, command: Command) -> str | None:
    sequence = _baseline_candidate(store, command)
    result = store.result(sequence)
    if result is None:
        return f"there is no survey {sequence}" if sequence else "there is no survey yet"
    if not store.shot_count(store.survey_of(sequence)):
        return f"survey {sequence} has no stored shots: none was usable, or they have been pruned"
    if result.verdict == "leak" and not command.despite_leak:
        return f"survey {sequence} found a leak, which a baseline would hide from now on; to insist, set despite_leak"
    return None
