"""Writes one table as rows.csv, and as Parquet and Avro files in several ways."""

from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal

import fastavro
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

COUNT = 70
START = datetime(1969, 12, 31, 23, 59, 30)


def column(kind, value):
    return pa.array([None if at % 7 == 3 else value(at) for at in range(COUNT)], kind)


table = pa.table(
    {
        "id": pa.array(range(COUNT), pa.int16()),
        "name": column(pa.string(), lambda at: f'Zoë, "{at % 4}"\n'),
        "fever": column(pa.bool_(), lambda at: at % 2 == 0),
        "weight": column(pa.float32(), lambda at: at / 10),
        "large": column(pa.uint64(), lambda at: 2**64 - 1 - at),
        "price": column(pa.decimal128(9, 2), lambda at: Decimal(at - 30).scaleb(-2)),
        "wide": column(pa.decimal128(38, 20), lambda at: Decimal(f"-{at}123456789.{at:020}")),
        "born": column(pa.date32(), lambda at: date(1969, 12, 1) + timedelta(at)),
        "seen": column(pa.timestamp("ns", "UTC"), lambda at: 1_000_000_007 * (at - 30)),
        "local": column(pa.timestamp("ms"), lambda at: START + timedelta(seconds=at)),
    }
)
pyarrow.csv.write_csv(table, "rows.csv")
for codec in ("none", "snappy", "gzip", "zstd", "brotli", "lz4"):
    pq.write_table(table, f"flat-{codec}.parquet", compression=codec, row_group_size=50)
pq.write_table(
    table,
    "flat-delta.parquet",
    data_page_version="2.0",
    use_dictionary=False,
    column_encoding={"id": "DELTA_BINARY_PACKED", "name": "DELTA_BYTE_ARRAY"},
    store_decimal_as_integer=True,
    write_page_checksum=True,
    data_page_size=1,
    write_batch_size=40,
)

types = {
    "id": "int",
    "name": "string",
    "fever": "boolean",
    "weight": "float",
    "large": {"type": "bytes", "logicalType": "decimal", "precision": 20},
    "price": {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2},
    "wide": {"type": "bytes", "logicalType": "decimal", "precision": 38, "scale": 20},
    "born": {"type": "int", "logicalType": "date"},
    "seen": {"type": "long", "logicalType": "timestamp-nanos"},
    "local": {"type": "long", "logicalType": "local-timestamp-millis"},
}
fields = [{"name": name, "type": ["null", kind]} for name, kind in types.items()]
rows = table.set_column(8, "seen", table["seen"].cast("int64")).to_pylist()
rows = [row | {"large": row["large"] and Decimal(row["large"])} for row in rows]
for codec in ("null", "deflate", "snappy"):
    with open(f"flat-{codec}.avro", "wb") as file:
        schema = {"type": "record", "name": "Row", "fields": fields}
        fastavro.writer(file, schema, rows, codec, sync_interval=1000)

stay = pa.struct([("ward", pa.string()), ("beds", pa.list_(pa.int32()))])
nested = {
    "stays": pa.array(
        [[{"ward": "icu", "beds": [1, None]}, None, {"beds": []}], [], None], pa.list_(stay)
    ),
    "codes": pa.array([[(1, time(1, 2, 3))], [], None], pa.map_(pa.int8(), pa.time64("us"))),
    "last": pa.array([{"at": START.replace(tzinfo=timezone.utc)}, {"at": None}, None]),
}
pq.write_table(pa.table(nested), "nested.parquet")
