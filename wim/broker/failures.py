"""Which of aiokafka's failures are worth another try, and how to close its clients when the broker has gone."""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, NoReturn

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, errors

from wim.model.errors import WimError

_LASTING = (
    errors.ClusterAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.InconsistentGroupProtocolError,
    errors.InvalidSessionTimeoutError,
    errors.MessageSizeTooLargeError,
    errors.TopicAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
)
log = logging.getLogger(__name__)
_closing: set[asyncio.Task[None]] = set()  # the loop does not keep a task alive


def raise_if_lasting(error: BaseException | None) -> None:
    """Raises WimError if the error, or one behind it, is a refusal that no retry can cure."""
    while error is not None:
        if isinstance(error, _LASTING):
            raise WimError(f"the broker refused: {error}") from None
        error = error.__cause__


async def keep_running(name: str, job: Callable[[], Coroutine[Any, Any, object]]) -> NoReturn:
    """Starts the job again whatever ends it, and logs the cause, though not the same one twice in a row."""
    last_cause = None
    while True:
        # In a task apart, since aiokafka can raise a cancellation of its own making.
        task, began = asyncio.create_task(job()), time.monotonic()
        try:
            await asyncio.wait([task])
        finally:
            await cancel([task])
        cause = _cause(None if task.cancelled() else task.exception())
        if cause != last_cause or time.monotonic() - began > 60:
            log.error("%s: %s; trying again", name, cause)
        last_cause = cause
        await asyncio.sleep(1)


async def cancel(tasks: list[asyncio.Task[Any]]) -> None:
    """Returns once all have ended."""
    while running := [task for task in tasks if task.cancel()]:  # aiokafka can swallow a cancellation
        await asyncio.wait(running, timeout=3)


def _cause(error: BaseException | None) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, TimeoutError | errors.KafkaConnectionError):
        return "the broker does not answer"
    return str(error or "") or type(error).__name__


async def close(client: AIOKafkaConsumer | AIOKafkaProducer) -> None:
    """Never raises, and does not wait long: over TLS a close can take 30 s, and without a broker, for ever."""
    closing = asyncio.create_task(_close(client))
    _closing.add(closing)
    closing.add_done_callback(_closing.remove)
    await asyncio.wait([closing], timeout=0.1)


async def _close(client: AIOKafkaConsumer | AIOKafkaProducer) -> None:
    try:
        with suppress(Exception):
            await asyncio.wait_for(client.stop(), 2)
    finally:  # `stop` can also raise the cancellation of one of its own tasks
        with suppress(Exception):
            await (client.client if isinstance(client, AIOKafkaProducer) else client._client).close()
