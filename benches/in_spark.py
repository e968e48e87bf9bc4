"""Prints the processor seconds that two Spark workers spend sealing rows.csv."""

import time
from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyspark.sql import SparkSession

from blindsieve import Sealer

seal = Sealer("owner/stream.pub")


def seal_batches(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        start = time.process_time()
        records = seal.seal_many(batch)
        assert len(records) == len(batch)
        yield pa.record_batch({"seconds": [time.process_time() - start]})


spark = SparkSession.builder.getOrCreate()
rows = spark.read.csv("rows.csv", header=True, inferSchema=True, nullValue="NA").repartition(2)
print(sum(row.seconds for row in rows.mapInArrow(seal_batches, "seconds double").collect()))
