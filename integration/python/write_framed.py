"""Writes visits to a topic with Confluent's serializers, a different one for each row in turn.

write_framed.py TOPIC COUNT, with BROKERS and REGISTRY set, in the folder of front.py's files.
"""

import importlib
import json
import os
import sys
from datetime import date, datetime, timezone
from decimal import Decimal
from pathlib import Path

from confluent_kafka import Producer
from confluent_kafka.schema_registry import (
    Schema,
    SchemaReference,
    SchemaRegistryClient,
    header_schema_id_serializer,
)
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from grpc_tools import protoc

registry = SchemaRegistryClient(
    {"url": os.environ["REGISTRY"], "ssl.ca.location": "ca.pem", "basic.auth.user.info": "me:pass"}
)
SEEN = datetime(2026, 4, 3, 14, 30, 0, 1, timezone.utc)
IN_HEADER = {"schema.id.serializer": header_schema_id_serializer}


def avro(has_note, settings):
    ward = {"type": "enum", "name": "x.Ward", "symbols": ["icu", "er", "oncology", "general"]}
    registry.register_schema("ward/avro", Schema(json.dumps(ward), "AVRO"))
    types = {
        "id": "long",
        "ward": "x.Ward",
        "fever": ["boolean", "null"],
        "price": {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2},
        "born": {"type": "int", "logicalType": "date"},
        "seen": {"type": "long", "logicalType": "timestamp-micros"},
    } | ({"note": "string"} if has_note else {})
    fields = [{"name": name, "type": kind} for name, kind in types.items()]
    text = json.dumps({"type": "record", "name": "x.Visit", "fields": fields})
    schema = Schema(text, "AVRO", [SchemaReference("x.Ward", "ward/avro", 1)])
    serialize = AvroSerializer(registry, schema, conf=settings)
    return lambda row, context: serialize(row | {"note": "new"}, context)


def protobuf(settings):
    Path("ward.proto").write_text(
        'syntax = "proto3"; enum Ward { icu = 0; er = 1; oncology = 2; general = 3; }'
    )
    Path("visit.proto").write_text("""
        syntax = "proto3";
        import "ward.proto";
        import "google/protobuf/timestamp.proto";
        import "google/type/date.proto";
        import "google/type/decimal.proto";
        message Other { int32 other = 1; }
        message Visit { int64 id = 1; Ward ward = 2; bool fever = 3; google.type.Decimal price = 4;
            google.type.Date born = 5; google.protobuf.Timestamp seen = 6; }""")
    packages = Path(protoc.__file__).parents[1]
    includes = [f"-I{it}" for it in (".", packages, packages / "grpc_tools/_proto")]
    assert protoc.main(["", *includes, "--python_out=.", "ward.proto", "visit.proto"]) == 0
    sys.path.insert(0, ".")
    visit = importlib.import_module("visit_pb2").Visit
    serialize = ProtobufSerializer(visit, registry, settings)

    def write(row, context):
        born = {part: getattr(row["born"], part) for part in ("year", "month", "day")}
        message = visit(**row | {"price": {"value": str(row["price"])}, "born": born})
        return serialize(message, context)

    return write


def json_schema():
    draft = {"$schema": "http://json-schema.org/draft-07/schema#"}
    registry.register_schema("ward-json", Schema(json.dumps(draft | {"type": "string"}), "JSON"))
    properties = {
        "id": {"type": "integer"},
        "ward": {"$ref": "ward.json"},
        "fever": {"type": "boolean"},
        "price": {"type": "number"},
        "born": {"type": "string", "format": "date"},
        "seen": {"type": "string", "format": "date-time"},
    }
    text = json.dumps(draft | {"title": "Visit", "type": "object", "properties": properties})
    schema = Schema(text, "JSON", [SchemaReference("ward.json", "ward-json", 1)])

    def to_dict(row, _):
        times = {name: row[name].isoformat() for name in ("born", "seen")}
        return row | times | {"price": float(row["price"])}

    return JSONSerializer(schema, registry, to_dict)


topic, count = sys.argv[1], int(sys.argv[2])
serializers = [
    ("avro", avro(False, {})),
    ("avro", avro(True, {})),
    ("avro", avro(True, IN_HEADER)),
    ("protobuf", protobuf({})),
    ("protobuf", protobuf(IN_HEADER)),
    ("json", json_schema()),
    ("avro", avro(False, {})),
]
producer = Producer({"bootstrap.servers": os.environ["BROKERS"]})
for number in range(count):
    row = {
        "id": number,
        "ward": ["icu", "er", "oncology", "icu", "general"][number % 5],
        "fever": number % 3 == 0,
        "price": Decimal("19.90"),
        "born": date(1969, 12, 31),
        "seen": SEEN,
    }
    language, serialize = serializers[number % len(serializers)]
    # A subject holds schemas of one language.
    context = SerializationContext(f"{topic}-{language}", MessageField.VALUE, [])
    producer.produce(topic, serialize(row, context), headers=context.headers)
assert producer.flush(120) == 0
