"""read_avro.py TOPIC COUNT: prints rows as Confluent's client reads them, then the versions."""

import os
import sys

from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.serialization import MessageField, SerializationContext

topic, count = sys.argv[1], int(sys.argv[2])
registry = SchemaRegistryClient(
    {"url": os.environ["REGISTRY"], "ssl.ca.location": "ca.pem", "basic.auth.user.info": "me:pass"}
)
deserialize, context = AvroDeserializer(registry), SerializationContext(topic, MessageField.VALUE)
consumer = Consumer({"bootstrap.servers": os.environ["BROKERS"], "group.id": topic})
consumer.assign([TopicPartition(topic, 0, OFFSET_BEGINNING)])
for message in consumer.consume(count, 120):
    print(*(f"{type(it).__name__} {it}" for it in deserialize(message.value(), context).values()))
print(registry.get_versions(f"{topic}-value"))
consumer.close()
