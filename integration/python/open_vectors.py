"""Opens each record of docs/vectors.json with the `blindsieve` command that the arguments start."""

import csv
import json
import struct
import subprocess
import sys
import zlib
from pathlib import Path
from tempfile import NamedTemporaryFile

RECORD_FILE = bytes.fromhex("894253560201")


def frame(length: int, number: int) -> bytes:
    head = struct.pack(">IQ", length, number)
    return head + struct.pack(">I", zlib.crc32(head))


def opened(record: bytes, token: bytes) -> list[dict[str, str]]:
    with NamedTemporaryFile() as file:
        file.write(token)
        file.flush()
        command = [*sys.argv[1:], "decrypt", "--token", file.name, "--format", "csv"]
        records = RECORD_FILE + frame(len(record), 0) + record + frame(0, 1)
        text = subprocess.check_output(command, input=records).decode()
    return list(csv.DictReader(text.splitlines()))


vectors = json.loads((Path(__file__).parents[2] / "docs/vectors.json").read_text())
names = [name for name, vector in vectors.items() if isinstance(vector, dict)]
assert names
for name in names:
    vector = vectors[name]
    rows = opened(bytes.fromhex(vector["record"]), bytes.fromhex(vector["m_token"]))
    # A cover record has no row, and in CSV a NULL is empty.
    row = vector["row"] and {column: text or "" for column, text in vector["row"].items()}
    assert rows == ([row] if row else []), (name, rows)
print("These vectors hold:", *names)
