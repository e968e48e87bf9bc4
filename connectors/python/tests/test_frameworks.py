"""What frameworks do to a serializer: signals, workers, and their own kinds of rows."""

import base64
import dataclasses
import multiprocessing
import pickle
import signal
from datetime import date
from pathlib import Path

import duckdb
import pandas as pd
import polars
import pyarrow as pa
import pydantic
import pytest

import blindsieve
from blindsieve import Opener, RowError, Sealer, SetupError, _values

ROW = {"ward": "icu", "id": 7, "born": date(2000, 1, 2)}


def opened(records):
    rows = Opener("first.mtoken").open_many(records)
    return [{name: row[name] for name in ROW} for row in rows]


@pytest.fixture
def alarm():
    def arm(exception):
        def handler(*_):
            raise exception

        signal.signal(signal.SIGALRM, handler)

    yield arm
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)


@pytest.mark.parametrize("exception", [KeyboardInterrupt, SystemExit, TimeoutError, ValueError])
@pytest.mark.parametrize("helper", ["parse", "simpler"])
def test_a_signal_s_exception_is_never_taken_for_a_bad_value(exception, helper, alarm, monkeypatch):
    seal, opener, original = Sealer("first.pub"), Opener("first.mtoken"), getattr(_values, helper)

    def signalled_once(*arguments):
        monkeypatch.setattr(_values, helper, original)
        signal.raise_signal(signal.SIGALRM)

    alarm(exception)
    monkeypatch.setattr(_values, helper, signalled_once)
    with pytest.raises(exception) as caught:
        opener.open_many([seal(ROW)], return_errors=True)
    assert caught.type is exception


def test_a_batch_stops_at_a_signal(alarm):
    seal, opener = Sealer("first.pub"), Opener("first.mtoken")
    alarm(KeyboardInterrupt)
    for call, item in [(seal.seal_many, {"ward": "icu"}), (opener.open_many, seal(ROW))]:
        items = iter([item] * 100_000)
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.3)
            call(items)
        assert items.__length_hint__() > 0


def test_objects_go_to_spawned_workers_by_their_paths(caplog):
    seal, opener = Sealer("first.pub", time_zone="UTC"), Opener("first.mtoken", id_column="row")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        [row] = pool.map(opener, pool.map(seal, [ROW]))
    assert row.items() >= ROW.items() and len(row["row"]) == 32
    caplog.clear()
    token = Path("first.mtoken").read_bytes()
    assert token not in pickle.dumps(opener) and not caplog.text
    assert token in pickle.dumps(Opener(token)) and "secret token" in caplog.text


@dataclasses.dataclass
class Visit:
    ward: str
    id: int
    born: date


class Model(pydantic.BaseModel):
    ward: str
    id: int
    born: date


def test_rows_come_from_classes_and_any_arrow_stream():
    seal, table = Sealer("first.pub"), pa.Table.from_pylist([ROW])
    in_duckdb = duckdb.sql("SELECT 'icu' AS ward, 7 AS id, DATE '2000-01-02' AS born")
    for rows in [[Visit(**ROW)], [Model(**ROW)], polars.DataFrame([ROW]), in_duckdb]:
        assert opened(seal.seal_many(rows)) == [ROW]
    assert opened(seal.seal_many(table.to_reader())) == opened([seal(Visit(**ROW))]) == [ROW]
    maps = pa.array([[[("a", 1)]]], pa.list_(pa.map_(pa.string(), pa.int8())))
    [record] = seal.seal_many(table.append_column("extra", maps))
    assert Opener("first.mtoken")(record)["extra"] == [{"a": 1}]


def test_an_unknown_field_is_named_only_where_it_cannot_be_data():
    seal, typo = Sealer("first.pub"), dataclasses.make_dataclass("Typo", ["wart"])
    for rows in [[typo("icu")], polars.DataFrame({"wart": ["icu"]})]:
        with pytest.raises(RowError, match='no column "wart"'):
            seal.seal_many(rows)
    with pytest.raises(RowError, match="index 100") as caught:
        seal.seal_many([ROW] * 100 + [{"wart": "icu"}])
    assert "wart" not in str(caught.value)


def test_the_schema_and_generation_follow_the_files():
    seal, opener = Sealer("first.pub"), Opener("first.mtoken", id_column="row")
    assert (seal.generation, opener.generation, seal.schema["born"]) == (1, 1, "date")
    Path("first.pub").write_bytes(Path("rotated.pub").read_bytes())
    Path("first.mtoken").write_bytes(Path("changed.mtoken").read_bytes())
    assert (seal.generation, opener.generation) == (2, 2)
    assert opener.schema == {"id": "integer", "row": "text"}
    assert blindsieve.__version__.startswith("0.1.")


def test_cover_without_headers_is_warned_of_once(caplog):
    opener, record = Opener("first.mtoken"), Sealer("first.pub")(ROW)
    opener.open_many([record] * 2)
    opener(record)
    assert caplog.text.count("without its headers") == 1


def test_a_secret_in_place_of_a_path_is_not_repeated_and_a_stranger_is_refused():
    token = base64.b64encode(Path("first.mtoken").read_bytes()).decode()
    for secret in [token, "AGE-SECRET-KEY-1Q"]:
        with pytest.raises(SetupError) as caught:
            Opener(secret)
        assert secret[:16] not in str(caught.value)
    with pytest.raises(SetupError, match="not made by the owner"):
        Opener("stranger.mtoken", key="first.pub")


def test_a_generator_may_refill_one_object():
    def refilling(row):
        for row["id"] in range(3):
            yield row

    records = Sealer("first.pub").seal_many(refilling(dict(ROW)))
    assert [row["id"] for row in opened(records)] == [0, 1, 2]


def test_a_series_of_dicts_is_not_given_one_type():
    records = Sealer("first.pub").seal_many(pd.Series([ROW, ROW | {"id": "7"}]))
    assert opened(records) == [ROW, ROW]
