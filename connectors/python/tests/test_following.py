import os
import resource
import shutil
import signal
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

from blindsieve import NeedsNewerToken, Opener, Sealer, SetupError, UnreadableRecord, WithdrawnGrant

ROW = {"ward": "icu", "id": 1}


def message(value, grant):
    headers = [("blindsieve.grant", Path(f"{grant}.grant").read_bytes())]
    return SimpleNamespace(value=value, headers=headers)


def test_a_sealer_moves_only_to_later_keys_of_its_owner(caplog):
    seal = Sealer(shutil.copy("first.pub", "key"))
    assert Opener("first.mtoken")(seal(ROW))["id"] == 1
    for replacement in ("rotated.pub", "first.pub", "signed.pub", "owner.toml"):
        shutil.copy(replacement, "key")
        with pytest.raises(NeedsNewerToken):
            Opener("first.mtoken")(seal(ROW))
        assert Opener("rotated.mtoken")(seal(ROW))["id"] == 1
    assert caplog.text.count("keeping the one read before") == 3


def test_a_key_that_could_not_be_read_is_tried_again():
    seal = Sealer(shutil.copy("first.pub", "key"))
    shutil.copy("rotated.pub", "key")
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (0, limits[1]))
    try:
        before = seal(ROW)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    old, new = Opener("first.mtoken").open_many([before, seal(ROW)], return_errors=True)
    assert old["id"] == 1 and isinstance(new, NeedsNewerToken)


def test_an_opener_waits_for_its_token_and_never_goes_back(caplog):
    opener, record = Opener(shutil.copy("first.mtoken", "token")), Sealer("rotated.pub")(ROW)
    with pytest.raises(NeedsNewerToken):
        opener(record)
    for replacement in ("rotated.mtoken", "first.mtoken", "stranger.mtoken"):
        shutil.copy(replacement, "token")
        assert opener(record)["id"] == 1
    assert caplog.text.count("keeping the one read before") == 2


def test_cover_damage_and_withdrawal_are_told_apart():
    seal = Sealer("rotated.pub")
    match, other = seal.seal_many([ROW, {"ward": "er", "id": 2}])
    records = [message(other, "rotated"), None, message(other, "changed"), match[:-1]]
    cover, tombstone, early, damaged = Opener("rotated.mtoken").open_many(
        records, return_errors=True
    )
    assert cover is None and tombstone is None and seal(None) is None
    assert isinstance(early, NeedsNewerToken) and isinstance(damaged, UnreadableRecord)
    with pytest.raises(NeedsNewerToken, match="index 2"):
        Opener("rotated.mtoken").open_many(records)
    with pytest.raises(WithdrawnGrant):
        Opener("changed.mtoken")(match, message(None, "rotated"))


def test_signers_and_encrypted_tokens():
    with pytest.raises(SetupError, match="signer"):
        Sealer("signed.pub")
    with pytest.raises(SetupError, match="signed.mtoken: it is encrypted"):
        Opener("signed.mtoken")
    with pytest.raises(SetupError, match="the path given for the identity") as caught:
        Opener("signed.mtoken", identity=Path("identity").read_text())
    assert "AGE-SECRET" not in str(caught.value)
    seal = Sealer(Path("signed.pub").read_bytes(), signer="other/producers/north.signer")
    opener = Opener("signed.mtoken", identity="identity", producer_column="by")
    assert opener(seal(ROW))["by"] == "north"


def test_a_child_forked_during_a_batch_seals_with_its_own_randomness():
    seal, opener = Sealer("first.pub"), Opener("first.mtoken")
    is_over, records = threading.Event(), set()

    def keep_busy():
        while not is_over.is_set():
            seal.seal_many([ROW] * 16)

    busy = threading.Thread(target=keep_busy)
    busy.start()
    try:
        for _ in range(5):
            if (child := os.fork()) == 0:
                try:
                    signal.alarm(120)
                    Path("record").write_bytes(seal(ROW))
                    os._exit(opener(Path("record").read_bytes())["id"] - 1)
                finally:
                    os._exit(9)
            assert os.waitpid(child, 0)[1] == 0
            records.add(Path("record").read_bytes())
    finally:
        is_over.set()
        busy.join()
    assert len({record[-32:] for record in records}) == 5
