import os

from confluent_kafka import Consumer

import blindsieve

opener = blindsieve.Opener("alice.mtoken", key="stream.pub")
group = {"bootstrap.servers": os.environ["BROKERS"], "group.id": "alice-python"}
safely = {"isolation.level": "read_committed", "enable.auto.offset.store": False}
consumer = Consumer({**group, **safely, "auto.offset.reset": "earliest"})
consumer.subscribe(["visits.to.alice"])
while True:
    if (message := consumer.poll(1)) is not None and not message.error():
        print(opener(message), flush=True)
        consumer.store_offsets(message)
