"""Which of aiokafka's failures are worth another try, and how to close its clients when the broker has gone."""

import asyncio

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


def raise_if_lasting(error: BaseException | None) -> None:
    """Raises WimError if the error, or one behind it, is a refusal that no retry can cure."""
    while error is not None:
        if isinstance(error, _LASTING):
            raise WimError(f"the broker refused: {error}") from None
        error = error.__cause__


async def close(client: AIOKafkaConsumer | AIOKafkaProducer) -> None:
    """Without a broker, `stop` can wait for ever, or raise the cancellation of one of its own tasks."""
    stopping = asyncio.create_task(client.stop())
    await asyncio.wait([stopping], timeout=1)
    if stopping.cancel() or stopping.cancelled() or stopping.exception():
        await (client.client if isinstance(client, AIOKafkaProducer) else client._client).close()
