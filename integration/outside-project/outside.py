"""A user's program, which `check-install` and `check-arm` run outside the checkout."""

import blindsieve

sealed = blindsieve.Sealer("owner/stream.pub")({"id": 7})
row = blindsieve.Opener("owner/grants/a.mtoken")(sealed)
assert row == {"id": 7}, row
