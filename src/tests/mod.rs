//! Tests of the roles working together.

mod access;
mod damage;
mod engines;
mod fast;
mod governance;
mod leakage;
mod lifecycle;
mod model;
mod oracle;
mod properties;
mod reuse;
mod routing;
mod signed;
mod tuning;
mod vectors;

use std::time::Duration;

use crate::*;

const FAST: &str = "layout = 'fast'";

/// Each layout, and then those that can have it with cover.
const VARIANTS: [&str; 5] =
    ["", "layout = 'paper'", FAST, "cover = 4", "layout = 'paper'\ncover = 4"];

/// Three text columns, of which `ward` and `sex` are selectable.
fn patients(settings: &str) -> Schema {
    Schema::from_toml(&format!(
        "stream = 'patients'\n{settings}\ncolumn = [
            {{ name = 'name', type = 'text' }},
            {{ name = 'ward', type = 'text', selectable = true }},
            {{ name = 'sex', type = 'text', selectable = true }},
        ]"
    ))
    .unwrap()
}

/// `"NULL"` stands for null.
fn row(schema: &Schema, texts: &[impl AsRef<str>]) -> Row {
    let value = |(column, text): (&Column, &str)| match text {
        "NULL" => Value::NULL,
        _ => Value::parse(column.column_type(), text).unwrap(),
    };
    let texts = texts.iter().map(AsRef::as_ref);
    schema.row(schema.columns().iter().zip(texts).map(value).collect()).unwrap()
}

fn seal(owner: &Owner, rows: &[[&str; 3]]) -> Vec<Vec<u8>> {
    let key = owner.public_key();
    let rows: Vec<_> = rows.iter().map(|texts| row(key.schema(), texts)).collect();
    seal_rows(owner, &rows)
}

fn seal_rows(owner: &Owner, rows: &[Row]) -> Vec<Vec<u8>> {
    let mut sealer = Sealer::new(owner.public_key().clone(), Budget::default(), None).unwrap();
    sealer.encrypt(rows, Duration::ZERO).unwrap()
}

fn grant(owner: &mut Owner, name: &str, policy: &str) -> (PToken, MToken) {
    owner
        .grant(&name.parse().unwrap(), policy, Reach::Onwards)
        .unwrap_or_else(|e| panic!("{policy}: {e}"));
    tokens(owner, name)
}

/// They pass through their files, as they would in use.
fn tokens(owner: &Owner, name: &str) -> (PToken, MToken) {
    let name = name.parse().unwrap();
    (
        PToken::from_bytes(owner.authorize_sel(&name, None).unwrap().as_bytes()).unwrap(),
        MToken::from_bytes(owner.authorize_dec(&name, None).unwrap().as_bytes()).unwrap(),
    )
}

/// It passes through its files.
fn copy_of(owner: &Owner) -> Owner {
    let keys = owner.master_keys().iter().map(|key| MasterKey::from_bytes(key.as_bytes()).unwrap());
    let identity = Identity::from_bytes(&owner.identity().to_bytes()).unwrap();
    Owner::restore(identity, Ledger::from_bytes(&owner.ledger_bytes()).unwrap(), keys).unwrap()
}

fn selector(tokens: &[PToken]) -> Selector {
    let mut selector = Selector::new(tokens[0].stream().clone(), Budget::default());
    selector.subscribe(tokens.to_vec()).unwrap();
    selector
}

/// For each record, the indices of the tokens that match.
fn matches(selector: &mut Selector, records: &[Vec<u8>]) -> Vec<Vec<usize>> {
    let indices = |selection: Selection| selection.matches().iter().map(|it| it.token).collect();
    selector.select(records).into_iter().map(|verdict| indices(verdict.unwrap())).collect()
}

fn unselected(records: &[Vec<u8>]) -> Vec<Forwarded> {
    records.iter().map(|record| Forwarded::new(record.clone(), None)).collect()
}

fn open(token: &MToken, records: &[Vec<u8>]) -> Vec<Result<Opened, RecordError>> {
    Opener::new(token.clone(), Budget::default()).unwrap().decrypt(&unselected(records))
}

/// The opened values, joined by commas.
fn shown(opened: &Result<Opened, RecordError>) -> Option<String> {
    let Ok(Opened::Row(row)) = opened else { return None };
    Some(row.values().iter().map(|it| it.as_str().unwrap_or("NULL")).collect::<Vec<_>>().join(","))
}

/// What someone who tampers on purpose would do.
fn mend_checksum(record: &mut [u8]) {
    if let Some((content, checksum)) = record.split_last_chunk_mut() {
        *checksum = crc32fast::hash(content).to_be_bytes();
    }
}

/// Where a record's points are.
fn points_in(record: &[u8]) -> std::ops::Range<usize> {
    let points = Record::parse(record).unwrap().points.as_flattened();
    let start = points.as_ptr().addr() - record.as_ptr().addr();
    start..start + points.len()
}

fn point_of(record: &[u8], position: usize) -> bls12_381::G1Projective {
    let bytes = &Record::parse(record).unwrap().points[position];
    bls12_381::G1Affine::from_compressed_unchecked(bytes).unwrap().into()
}

/// The record with another point, and a checksum to match.
fn with_point(record: &[u8], position: usize, point: impl Into<bls12_381::G1Affine>) -> Vec<u8> {
    let mut changed = record.to_vec();
    changed[points_in(record)].as_chunks_mut().0[position] = point.into().to_compressed();
    mend_checksum(&mut changed);
    changed
}
