"""A subscriber whose token file `blindsieve sync` keeps current. It prints each row as JSON."""

import json
import os
import time

from confluent_kafka import Consumer

import blindsieve

opener = blindsieve.Opener("python.mtoken", identity="s0.key", key="python.pub")
brokers = os.environ["BLINDSIEVE_BROKERS"]
consumer = Consumer(
    {"bootstrap.servers": brokers, "group.id": "python", "auto.offset.reset": "earliest"}
)
consumer.subscribe(["applied.to.s0"])
while True:
    message = consumer.poll(1)
    while message is not None:
        try:
            print(json.dumps(opener(message), separators=(",", ":")), flush=True)
            break
        except blindsieve.NeedsNewerToken:
            time.sleep(0.2)
