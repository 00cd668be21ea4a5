"""Only reads and republishes: each record, unopened, to the violations' topic."""

import asyncio
import os

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

PREFIX, BROKER = os.environ["PREFIX"], os.environ["BROKER"]


async def main() -> None:
    consumer = AIOKafkaConsumer(
        f"{PREFIX}.records",
        bootstrap_servers=BROKER,
        group_id=PREFIX,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        fetch_max_wait_ms=50,
    )
    async with consumer, AIOKafkaProducer(bootstrap_servers=BROKER, acks="all") as producer:
        async for message in consumer:
            await producer.send(f"{PREFIX}.violations", message.value, message.key)


asyncio.run(main())
