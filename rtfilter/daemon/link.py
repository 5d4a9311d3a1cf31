"""The supervisor's end of a worker process."""

import asyncio
import collections
import contextlib
import os
import pickle
import signal
import sys
from asyncio.subprocess import PIPE, Process
from typing import Any, Self

from rtfilter.daemon.messages import HEADER, Heartbeat, Message, pack
from rtfilter.errors import DeviceError, printable

_PROGRAM = "import rtfilter.own_process as p; p.start_lean(); import rtfilter.daemon.worker as w; w.main()"
_POLL_SECONDS = 0.25
_SILENT_POLLS = 8  # counted, not timed: a machine that was suspended has no hung worker
_STARTING_POLLS = 120
_REQUEST_SECONDS = 10
_EXIT_SECONDS = 0.5
_BYTES_PER_SECOND = 2e6  # of kernels that the slowest machine lays out


class Worker:
    """`lost` says why it can no longer play, once that is so."""

    def __init__(self, process: Process) -> None:
        self._process = process
        self._replies: collections.deque[asyncio.Future[Any]] = collections.deque()
        self._polls_left = _STARTING_POLLS
        self._started = asyncio.Event()
        self._last_words = b""
        self.heartbeat = Heartbeat()
        self.lost: str | None = None
        self._tasks = [asyncio.create_task(job) for job in (self._listen(), self._watch(), self._overhear())]

    @classmethod
    async def spawn(cls) -> Self:
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
        command = (sys.executable, "-P", "-c", _PROGRAM)
        try:
            return cls(
                await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, stderr=PIPE, env=environment)
            )
        except OSError as error:
            raise DeviceError(f"cannot start the audio worker: {error.strerror}.") from None

    async def call(self, name: str, *arguments: object, timeout: float | None = None) -> Any:
        """Runs a method of `worker.Audio`. A worker that does not answer in time is lost."""
        await self._started.wait()
        if self._process.returncode is not None or (self.lost and self.lost != self.heartbeat.failure):
            raise DeviceError(self.lost or "the audio worker ended")
        assert self._process.stdin
        request, reply = pack((name, arguments)), asyncio.get_running_loop().create_future()
        patience = timeout or (_REQUEST_SECONDS + len(request) / _BYTES_PER_SECOND) * (1 + len(self._replies))
        self._replies.append(reply)
        self._process.stdin.write(request)
        try:
            result = await asyncio.wait_for(reply, patience)
        except TimeoutError:
            self._lose("the audio device does not answer")
            raise DeviceError(self.lost) from None
        if isinstance(result, Exception):
            raise result
        return result

    def thaw(self) -> None:
        """A frozen worker gets the chance to fade out and to leave."""
        if sys.platform != "win32":
            self._signal(signal.SIGCONT)

    async def end(self) -> None:
        """It has a moment to leave its sound server in good order. Either way it is gone on return."""
        assert self._process.stdin
        try:
            self._process.stdin.close()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._process.wait(), _EXIT_SECONDS)
        finally:
            self._signal(getattr(signal, "SIGKILL", signal.SIGTERM))
        with contextlib.suppress(TimeoutError):  # a process inside a dead driver cannot be reaped
            await asyncio.wait_for(self._process.wait(), 0.2)
        self._lose("the audio worker ended")
        for task in self._tasks:
            task.cancel()

    async def _listen(self) -> None:
        assert self._process.stdout
        with contextlib.suppress(asyncio.IncompleteReadError):
            while True:
                (size,) = HEADER.unpack(await self._process.stdout.readexactly(HEADER.size))
                message: Message = pickle.loads(await self._process.stdout.readexactly(size))
                self.heartbeat, self._polls_left = message.heartbeat, _SILENT_POLLS
                self._started.set()
                self.lost = self.lost or self.heartbeat.failure
                if message.is_reply and self._replies and not (reply := self._replies.popleft()).done():
                    reply.set_result(message.result)
        status = await self._process.wait()
        said = self._last_words.decode(errors="replace").strip().rpartition("\n")[2]
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        self._lose(f"the audio worker {how}" + f" ({printable(said[-200:])})" * (bool(said) and status != -9))

    async def _watch(self) -> None:
        while self._polls_left:
            self._polls_left -= 1
            await asyncio.sleep(_POLL_SECONDS)
        self._lose("the audio worker hangs")

    async def _overhear(self) -> None:
        """Audio libraries chatter on stderr. Only the last line can matter, after a crash."""
        assert self._process.stderr
        while text := await self._process.stderr.read(4096):
            self._last_words = (self._last_words + text)[-1000:]

    def _signal(self, number: int) -> None:
        # Not `send_signal`, which may reap the process behind asyncio's back.
        with contextlib.suppress(OSError):
            if self._process.returncode is None:
                os.kill(self._process.pid, number)

    def _lose(self, reason: str) -> None:
        self.lost = self.lost or reason
        self._started.set()
        while self._replies:
            if not (reply := self._replies.popleft()).done():
                reply.set_result(DeviceError(self.lost))
