//! The operations, in the order of `Native.Operation`.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use blindsieve::{ColumnType, Forwarded, Row};
use blindsieve_binding::{
    Error, Fault, Hint, Opening, OpeningOptions, Sealing, SealingOptions, Source, grant_in,
};

use crate::wire::{Answer, Arguments};

#[derive(Clone)]
enum Role {
    Sealer(Arc<Sealing>),
    Opener(Arc<Opening>),
}

fn roles() -> MutexGuard<'static, BTreeMap<i64, Role>> {
    static ROLES: Mutex<BTreeMap<i64, Role>> = Mutex::new(BTreeMap::new());
    ROLES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// It starts with the warnings and a null. Then comes `Ok` and the results, or a fault and its message.
pub(crate) fn answer(operation: i32, handle: i64, arguments: &[u8]) -> Vec<u8> {
    let (mut warnings, mut results, mut arguments) =
        (Vec::new(), Answer::default(), Arguments(arguments));
    let role = roles().get(&handle).cloned();
    results.put("Ok");
    let outcome = match (operation, role) {
        (0, _) => new_sealer(&mut arguments).map(|it| keep(it, &mut results)),
        (1, _) => new_opener(&mut arguments).map(|it| keep(it, &mut results)),
        (2, Some(Role::Sealer(sealer))) => {
            let rows: Vec<_> =
                std::iter::from_fn(|| arguments.bytes().map(<[u8]>::to_vec)).collect();
            let first = (rows.len() > 1).then_some(0);
            sealer
                .seal(rows, first, &mut warnings)
                .map(|all| all.iter().for_each(|it| _ = results.put(it)))
        }
        (3, Some(Role::Opener(opener))) => {
            let outcomes = opener.open(&records(&mut arguments), &mut warnings);
            outcomes.map(|all| all.into_iter().for_each(|it| put_outcome(it, &mut results)))
        }
        // A call that is under way keeps it until it ends.
        (4, _) => Ok(_ = roles().remove(&handle)),
        // An empty batch makes each look at its file.
        (5, Some(Role::Sealer(sealer))) => sealer
            .seal(Vec::new(), None, &mut warnings)
            .map(|_| describe(sealer.generation(), sealer.columns(), &mut results)),
        (5, Some(Role::Opener(opener))) => opener
            .open(&[], &mut warnings)
            .map(|_| describe(opener.generation(), opener.columns(), &mut results)),
        _ => {
            results = Answer::default();
            Ok(_ = results.put("Closed").put("it is closed"))
        }
    };
    let mut answer = Answer::default();
    warnings.iter().for_each(|warning| _ = answer.put(warning));
    answer.put_optional(None);
    match outcome {
        Ok(()) => answer.0.extend(results.0),
        Err(error) => put_error(&error, &mut answer),
    }
    answer.0
}

fn keep(role: Role, results: &mut Answer) {
    static NEXT: AtomicI64 = AtomicI64::new(1);
    let handle = NEXT.fetch_add(1, Ordering::Relaxed);
    roles().insert(handle, role);
    results.put(handle.to_string());
}

fn describe(generation: u32, columns: Vec<(String, ColumnType)>, results: &mut Answer) {
    results.put(generation.to_string()).put(columns.len().to_string());
    columns.iter().for_each(|(name, kind)| _ = results.put(name).put(kind.to_string()));
}

/// A path, and then bytes. At most one of them is there.
fn source(arguments: &mut Arguments<'_>) -> Option<Source> {
    let (path, bytes) = (arguments.text(), arguments.bytes());
    path.map(|it| Source::File(it.into())).or(bytes.map(|it| Source::Bytes(it.to_vec().into())))
}

fn new_sealer(arguments: &mut Arguments<'_>) -> Result<Role, Error> {
    let key = source(arguments).ok_or(Fault::Setup.because("no key was given"))?;
    let options = SealingOptions {
        signer: source(arguments),
        reuse: (
            arguments.number().unwrap_or(0),
            Duration::from_millis(arguments.number().unwrap_or(0)),
        ),
        time_zone: arguments.text(),
        record_bytes: arguments.number(),
        advice,
    };
    Ok(Role::Sealer(Sealing::new(key, options)?.into()))
}

fn advice(hint: Hint) -> String {
    match hint {
        Hint::TimeZone => "; set the time zone with blindsieve.time.zone".into(),
        Hint::Offset => " in blindsieve.time.zone; give the timestamp its offset".into(),
        _ => String::new(),
    }
}

fn new_opener(arguments: &mut Arguments<'_>) -> Result<Role, Error> {
    let token = source(arguments).ok_or(Fault::Setup.because("no token was given"))?;
    let options = OpeningOptions {
        identity: source(arguments),
        key: source(arguments),
        requires_signatures: arguments.number() == Some(true),
        producer_column: arguments.text(),
        id_column: arguments.text(),
        record_bytes: arguments.number(),
    };
    Ok(Role::Opener(Opening::new(token, options)?.into()))
}

fn records(arguments: &mut Arguments<'_>) -> Vec<Forwarded> {
    let mut records = Vec::new();
    while !arguments.is_empty() {
        let value = arguments.bytes().unwrap_or_default().to_vec();
        records.push(Forwarded::new(value, arguments.bytes().and_then(grant_in)));
    }
    records
}

fn put_outcome(outcome: Result<Option<Row>, Error>, results: &mut Answer) {
    match outcome {
        Ok(Some(row)) => {
            results.put("Row").put(row.names().len().to_string());
            for ((name, kind), value) in row.names().iter().zip(row.types()).zip(row.values()) {
                results.put(name).put(kind.to_string()).put_optional(value.as_str());
            }
        }
        Ok(None) => _ = results.put("Cover"),
        Err(error) => put_error(&error, results),
    }
}

fn put_error(error: &Error, answer: &mut Answer) {
    answer.put(format!("{:?}", error.fault)).put(&error.message);
}
