//! The ledger as bytes. Version 2 is version 1 with more after each part. Version 3 has more at
//! its end, and is written only if that is needed.

use zeroize::Zeroizing;

use super::ledger::{Change, Enrolment, Grant, Ledger, Shift, Subscription};
use crate::wire::codec::{Parsed, Reader, Writer, require};
use crate::wire::key::KeyId;
use crate::wire::section::GrantId;
use crate::wire::signed::{self, Identity};
use crate::wire::{FormatError, Kind, Version};

impl Ledger {
    /// Reads the owner's ledger file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
        let (stream, version, mut body) = signed::verify(Kind::Ledger, bytes)?;
        let is_new = version >= Version::Two;
        let mut ledger = Self::new(stream);
        ledger.needs_migration = !is_new;
        ledger.changes = body.list(|it| {
            let id = *it.array()?;
            let (time, what) =
                if is_new { (it.optional(Reader::u64)?, it.text()?) } else { Default::default() };
            Ok(Change { id, time, what })
        })?;
        ledger.published = body.u64()?;
        ledger.generations = body.list(|it| Ok((KeyId::read(it)?, it.u64()?)))?;
        let known = ledger.generations.len();
        let subscribers = body.list(|it| {
            let (name, serial) = (it.text()?, it.u64()?);
            let grants = it.list(|it| read_grant(it, known, is_new))?;
            require(!grants.is_empty(), "a subscriber has no grant")?;
            let recipient = if is_new { it.optional(Reader::text)? } else { None };
            Ok((name, Subscription { serial, grants, recipient }))
        })?;
        ledger.subscribers = subscribers.into_iter().collect();
        if is_new {
            ledger.read_additions(&mut body)?;
        }
        if version >= Version::Three {
            ledger.publishes_tokens = body.flag()?;
            ledger
                .producers
                .extend(body.list(|it| Ok((it.text()?, Enrolment::Public(*it.array()?))))?);
        }
        body.end()?;
        require(
            !ledger.changes.is_empty() && known > ledger.retired() as usize,
            "it has no generation",
        )?;
        require(ledger.published <= ledger.serial(), "it has published a change that it lacks")?;
        Ok(ledger)
    }

    fn read_additions(&mut self, body: &mut Reader<'_>) -> Parsed<()> {
        self.retirement = body.optional(|it| Ok((it.u32()?, it.u64()?)))?;
        let classes = body.list(|it| Ok(((it.u32()?, *it.array()?), it.u32()?)))?;
        self.classes = classes.into_iter().collect();
        let producers = body.list(|it| Ok((it.text()?, Enrolment::with_seed(it.array()?))))?;
        self.producers = producers.into_iter().collect();
        self.removed = body.list(|it| it.array().copied())?;
        Ok(())
    }

    pub(super) fn sign(&self, identity: &Identity) -> Zeroizing<Vec<u8>> {
        let (mut seeds, mut keys) = (Vec::new(), Vec::new());
        for (name, enrolment) in &self.producers {
            match enrolment {
                Enrolment::Seed(seed) => seeds.push((name, &***seed)),
                Enrolment::Public(key) => keys.push((name, key)),
            }
        }
        let version = Version::oldest(true, self.publishes_tokens || !keys.is_empty());
        identity.sign(Kind::Ledger, version, |body| {
            body.list(&self.changes, |out, it| {
                out.raw(&it.id).optional(it.time, Writer::u64).bytes(&it.what)
            });
            body.u64(self.published);
            body.list(&self.generations, |out, (key, serial)| out.raw(&key.0).u64(*serial));
            body.list(&self.subscribers, |out, (name, it)| {
                out.bytes(name.as_str()).u64(it.serial).list(&it.grants, write_grant);
                out.optional(it.recipient.as_ref(), Writer::bytes)
            });
            body.optional(self.retirement, |out, (through, serial)| out.u32(through).u64(serial));
            body.list(&self.classes, |out, ((generation, digest), class)| {
                out.u32(*generation).raw(digest).u32(*class)
            });
            body.list(seeds, |out, (name, seed)| out.bytes(name.as_str()).raw(seed));
            body.list(&self.removed, |out, key| out.raw(key));
            if version >= Version::Three {
                body.u8(self.publishes_tokens);
                body.list(keys, |out, (name, key)| out.bytes(name.as_str()).raw(key));
            }
            body
        })
    }
}

fn read_grant(reader: &mut Reader<'_>, known_generations: usize, is_new: bool) -> Parsed<Grant> {
    let mut grant = Grant {
        id: GrantId(reader.u64()?),
        is_withdrawn: reader.flag()?,
        policy: reader.text()?,
        columns: reader.list(Reader::text)?,
        generations: reader.list(Reader::u32)?,
        until: None,
        shifts: Vec::new(),
    };
    let is_known = |generation: &u32| (1..=known_generations).contains(&(*generation as usize));
    require(grant.generations.iter().all(is_known), "a grant names an unknown generation")?;
    if is_new {
        grant.until = reader.optional(Reader::u64)?;
        grant.shifts = reader.list(|it| {
            Ok(Shift {
                serial: it.u64()?,
                generation: it.u32()?,
                column: it.text()?,
                key: it.text()?,
            })
        })?;
    }
    Ok(grant)
}

fn write_grant<'a>(out: &'a mut Writer, grant: &Grant) -> &'a mut Writer {
    out.u64(grant.id.0).u8(grant.is_withdrawn).bytes(&grant.policy);
    out.list(&grant.columns, |out, name| out.bytes(name));
    out.list(&grant.generations, |out, generation| out.u32(*generation));
    out.optional(grant.until, Writer::u64);
    out.list(&grant.shifts, |out, it| {
        out.u64(it.serial).u32(it.generation).bytes(&it.column).bytes(&it.key)
    })
}
