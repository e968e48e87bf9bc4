import os

from confluent_kafka import Producer

import blindsieve

seal = blindsieve.Sealer("stream.pub")
producer = Producer({"bootstrap.servers": os.environ["BROKERS"], "enable.idempotence": True})
row = {"id": 5, "name": "Eve", "ward": "icu", "fever": True}
producer.produce("visits.sealed", seal(row), on_delivery=lambda error, _: print(error or "sent"))
producer.flush()
