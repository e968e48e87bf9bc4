"""every_type.py seal ID, or open COUNT: rows of every type, through both Kafka clients."""

import asyncio
import os
import sys
from datetime import date, datetime, timezone
from decimal import Decimal

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from confluent_kafka import DeserializingConsumer, SerializingProducer

import blindsieve

BROKERS, SEALED, OWN = os.environ["BROKERS"], "every-type.sealed", "every-type.to.alice"


def row(number):
    values = {
        "price": Decimal("-12345678901234567890.05"),
        "fever": False,
        "born": date(1969, 12, 31),
        "seen": datetime(9999, 12, 31, 23, 59, 59, 1, timezone.utc),
        "extra": {"é😀": [Decimal("0.1"), None]},
    }
    return {"ward": "icu", "id": number} | (dict.fromkeys(values) if number % 2 else values)


async def seal(first):
    sealer = blindsieve.Sealer("owner/stream.pub")
    producer = SerializingProducer({"bootstrap.servers": BROKERS, "value.serializer": sealer})
    producer.produce(SEALED, value=row(first))
    assert producer.flush(120) == 0
    async with AIOKafkaProducer(bootstrap_servers=BROKERS, value_serializer=sealer) as other:
        await other.send_and_wait(SEALED, row(first + 1))


async def open_all(count):
    opener = blindsieve.Opener("owner/grants/alice.mtoken")
    settings = {"bootstrap.servers": BROKERS, "group.id": "python", "auto.offset.reset": "earliest"}
    consumer = DeserializingConsumer(
        settings | {"isolation.level": "read_committed", "value.deserializer": opener}
    )
    consumer.subscribe([OWN])
    rows = [consumer.poll(120).value() for _ in range(count)]
    consumer.close()
    assert rows == [row(it["id"]) for it in rows], rows
    settings = {
        "bootstrap_servers": BROKERS,
        "auto_offset_reset": "earliest",
        "isolation_level": "read_committed",
    }
    async with AIOKafkaConsumer(OWN, value_deserializer=opener, **settings) as other:
        assert [(await other.getone()).value for _ in range(count)] == rows
    async with AIOKafkaConsumer(OWN, **settings) as other:
        assert opener.open_many([await other.getone() for _ in range(count)]) == rows
    print([it["id"] for it in rows])


asyncio.run({"seal": seal, "open": open_all}[sys.argv[1]](int(sys.argv[2])))
