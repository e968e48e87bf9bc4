"""Writes flights.csv again in each format. Framed records are in hex, one on each line."""

import io
import json
from pathlib import Path

import fastavro
import pyarrow.csv
import pyarrow.parquet
from google.protobuf import timestamp_pb2  # noqa: F401
from grpc_tools import protoc

table = pyarrow.csv.read_csv(
    "flights.csv", None, None, pyarrow.csv.ConvertOptions(strings_can_be_null=True)
)
pyarrow.parquet.write_table(table, "flights.parquet")
rows = table.to_pylist()
lines = [json.dumps(row, default=str, separators=(",", ":")) for row in rows]
Path("flights.jsonl").write_text("\n".join(lines))

kinds = {field.name: str(field.type)[:3] for field in table.schema}
in_avro = {
    "int": "long",
    "str": "string",
    "tim": {"type": "long", "logicalType": "timestamp-micros"},
}
fields = [{"name": name, "type": ["null", in_avro[kind]]} for name, kind in kinds.items()]
avro = {"type": "record", "name": "Flight", "fields": fields}
with open("flights.avro", "wb") as file:
    fastavro.writer(file, avro, rows, "snappy")

in_proto = {"int": "optional int64", "str": "optional string", "tim": "google.protobuf.Timestamp"}
fields = [f"{in_proto[kind]} {name} = {at};" for at, (name, kind) in enumerate(kinds.items(), 1)]
proto = f"""syntax = "proto3"; import "google/protobuf/timestamp.proto";
    message Flight {{ {" ".join(fields)} }}"""
Path("flight.proto").write_text(proto)
includes = Path(protoc.__file__).parent / "_proto"
assert protoc.main(["", "-I.", f"-I{includes}", "--python_out=.", "flight.proto"]) == 0
compiled = {}
exec(Path("flight_pb2.py").read_text(), compiled)


def to_avro(row):
    out = io.BytesIO()
    fastavro.schemaless_writer(out, avro, row)
    return out.getvalue()


for language, schema, bodies in [
    ("AVRO", json.dumps(avro), map(to_avro, rows[:2000])),
    (
        "PROTOBUF",
        proto,
        (b"\0" + compiled["Flight"](**it).SerializeToString() for it in rows[:2000]),
    ),
    ("JSON", "{}", map(str.encode, lines[:2000])),
]:
    Path(f"{language}.schema").write_text(schema)
    Path(f"{language}.hex").write_text("\n".join("0000000001" + body.hex() for body in bodies))
