import pickle
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from blindsieve import Opener, RowError, Sealer

ROW = {
    "ward": "icu",
    "id": -(2**63),
    "price": Decimal("12345678901234567890.000000000000000000001"),
    "fever": False,
    "born": date(1, 1, 1),
    "seen": datetime(2026, 4, 3, 16, 30, 0, 1, timezone(timedelta(hours=2))),
    "extra": {"é😀": [None, Decimal("0.1"), 2**70]},
}


def through(rows, **settings):
    return Opener("first.mtoken").open_many(Sealer("first.pub", **settings).seal_many(rows))


def test_every_type_comes_back_as_itself():
    opened = Opener("first.mtoken")(Sealer("first.pub")(ROW))
    assert opened == ROW
    assert [type(it) for it in opened.values()] == [type(it) for it in ROW.values()]


def test_a_frame_s_missing_values_are_null_and_its_floats_gain_no_digits():
    frame = pd.DataFrame(
        {
            "ward": ["icu", "icu"],
            "id": [7, None],
            "price": np.array([0.1, np.nan], dtype="float32"),
            "fever": pd.array([True, None], dtype="boolean"),
            "seen": pd.to_datetime(["2026-01-01T00:00:00.000000001Z", None]),
            "extra": [np.array([1, 2]), np.ma.masked],
        }
    )
    full, empty = through(frame)
    assert (full["id"], full["price"], full["extra"]) == (7, Decimal("0.1"), [1, 2])
    assert full["fever"] is True
    assert empty == dict.fromkeys(ROW) | {"ward": "icu"}
    again = through([pickle.loads(pickle.dumps(full))])[0]
    assert again["seen"].nanosecond == 1
    assert through(pa.Table.from_pandas(frame.drop(columns="extra"))) == [
        full | {"extra": None},
        empty,
    ]


def test_arrow_s_edges():
    whole = pa.table({"ward": ["icu"], "id": pa.array([2.0**30], pa.float32())})
    assert through(whole)[0]["id"] == 2**30
    twice = pa.array([[("secret", 1), ("secret", 2)]], pa.map_(pa.string(), pa.int8()))
    with pytest.raises(RowError, match="extra") as caught:
        through(pa.table({"extra": twice}))
    assert "secret" not in str(caught.value) and caught.value.__context__ is None


def test_a_time_with_no_zone_needs_one():
    rows = [{"ward": "icu", "seen": datetime(2026, 7, 1, 2)}]
    with pytest.raises(RowError, match="time zone"):
        through(rows)
    assert through(rows, time_zone="+02:00")[0]["seen"] == datetime(2026, 7, 1, tzinfo=timezone.utc)


def cycle():
    itself = []
    itself.append(itself)
    return itself


@pytest.mark.parametrize(
    "fields",
    [
        {"id": "secret"},
        {"id": 1e17},
        {"id": 2**63},
        {"price": float("inf")},
        {"ward": "secret\ud800"},
        {"ward": {"secret"}},
        {"extra": cycle()},
        {"secret": 1},
    ],
)
def test_an_unfit_row_is_placed_and_not_quoted(fields):
    with pytest.raises(RowError, match="index 1: column") as caught:
        through([ROW, ROW | fields])
    assert "secret" not in str(caught.value)
    assert caught.value.__context__ is None
