"""Which of aiokafka's failures are worth another try, and how to close its clients when the broker has gone."""

import asyncio
from contextlib import suppress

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
_closing: set[asyncio.Task[None]] = set()  # the loop does not keep a task alive


def raise_if_lasting(error: BaseException | None) -> None:
    """Raises WimError if the error, or one behind it, is a refusal that no retry can cure."""
    while error is not None:
        if isinstance(error, _LASTING):
            raise WimError(f"the broker refused: {error}") from None
        error = error.__cause__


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
