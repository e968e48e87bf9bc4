//! Damaged records and files give errors: never a wrong value, and never a panic.

use super::*;
use crate::curve::tests::cofactor_point;

const ROW: [&str; 3] = ["Ann", "icu", "f"];

#[test]
fn damage_to_any_byte_of_a_record_gives_no_wrong_value() {
    for settings in VARIANTS {
        let mut owner = Owner::init(patients(settings)).unwrap();
        let (p_token, m_token) = grant(&mut owner, "alice", "SELECT name, sex WHERE ward = 'icu'");
        let whole = seal(&owner, &[ROW]).remove(0);
        let points = points_in(&whole);
        // Each try costs pairings, so the points get a sample.
        let places = (0..whole.len() - 4).filter(|at| !points.contains(at) || at % 23 == 0);
        let mut damaged = Vec::new();
        for at in places {
            damaged.push_mut(whole.clone())[at] ^= 1 << (at % 8);
            damaged.push(whole[..at].to_vec());
        }
        let mut selector = selector(&[p_token]);
        assert!(selector.select(&damaged).iter().all(Result::is_err));
        assert!(open(&m_token, &damaged).iter().all(Result::is_err));

        damaged.iter_mut().for_each(|record| mend_checksum(record));
        assert_eq!(selector.select(&damaged).len(), damaged.len());
        let opened: Vec<_> = open(&m_token, &damaged).iter().filter_map(shown).collect();
        // Only damage within the one cell that is not granted goes unnoticed.
        assert_eq!(opened, vec!["Ann,f"; 32 + 16]);
    }
}

#[test]
fn a_cell_cannot_be_moved_between_records_that_share_a_header() {
    let mut owner = Owner::init(patients("")).unwrap();
    let (_, token) = grant(&mut owner, "alice", "SELECT *");
    let key = owner.public_key();
    let reuse = Some(Reuse::new(2, Duration::MAX));
    let rows = [ROW, ["Eve", "icu", "f"]].map(|texts| row(key.schema(), &texts));
    let mut sealer = Sealer::new(key.clone(), Budget::default(), reuse).unwrap();
    let mut records = sealer.encrypt(&rows, Duration::ZERO).unwrap();

    let cells = records[0].len() - 4 - 3 * 52;
    let mut mixed = [&records[0][..cells], &records[1][cells..]].concat();
    mend_checksum(&mut mixed);
    records.insert(0, mixed);
    // The forgery comes first, and must not spoil the cached header for the real rows.
    let opened: Vec<_> = open(&token, &records).iter().map(shown).collect();
    assert_eq!(opened, [None, Some("Ann,icu,f".into()), Some("Eve,icu,f".into())]);
}

#[test]
fn the_selector_refuses_the_identity_and_only_subscribers_check_subgroups() {
    for settings in ["", FAST] {
        let mut owner = Owner::init(patients(settings)).unwrap();
        let (p_token, m_token) = grant(&mut owner, "alice", "SELECT name WHERE ward = 'icu'");
        let whole = seal(&owner, &[ROW]).remove(0);
        let records = [cofactor_point() + point_of(&whole, 0), bls12_381::G1Projective::identity()]
            .map(|point| with_point(&whole, 0, point));
        let invalid =
            RecordError::Format(FormatError::Damaged("a point of its header is not valid"));
        let verdicts = selector(&[p_token]).select(&records);
        assert_eq!(verdicts[0].as_ref().unwrap().matches().len(), 1);
        assert_eq!(verdicts[1], Err(invalid));
        assert_eq!(open(&m_token, &records), [Err(invalid), Err(invalid)]);
    }
}

#[test]
fn damaged_or_mistaken_files_are_refused() {
    ["", FAST].into_iter().for_each(damage_each_file);
}

fn damage_each_file(settings: &str) {
    let mut owner = Owner::init(patients(settings)).unwrap();
    let (p_token, m_token) = grant(&mut owner, "alice", "SELECT name WHERE ward = 'icu'");
    type Read = fn(&[u8]) -> Option<FormatError>;
    let files: [(&[u8], Read); 7] = [
        (owner.public_key().as_bytes(), |it| PublicKey::from_bytes(it).err()),
        (p_token.as_bytes(), |it| PToken::from_bytes(it).err()),
        (m_token.as_bytes(), |it| MToken::from_bytes(it).err()),
        (&owner.identity().to_bytes(), |it| Identity::from_bytes(it).err()),
        (owner.master_keys()[0].as_bytes(), |it| MasterKey::from_bytes(it).err()),
        (&owner.ledger_bytes(), |it| Ledger::from_bytes(it).err()),
        (&owner.sign(&Entry::Grant(p_token.clone())), |it| Entry::from_bytes(it).err()),
    ];
    for (at, (bytes, read)) in files.iter().enumerate() {
        assert_eq!(read(bytes), None);
        for place in (0..bytes.len()).filter(|place| *place < 128 || place % 61 == 0) {
            let mut damaged = bytes.to_vec();
            damaged[place] ^= 0x10;
            assert!(read(&damaged).is_some() && read(&bytes[..place]).is_some());
        }
        assert!(matches!(read(files[(at + 1) % 7].0), Some(FormatError::WrongKind { .. })));
    }
}

#[test]
fn a_file_of_records_shows_truncation_anywhere_and_may_be_joined() {
    let mut writer = RecordWriter::new(Vec::new()).unwrap();
    writer.write(b"one", None).unwrap();
    writer.write(b"two", Some(GrantId(2))).unwrap();
    let file = writer.finish().unwrap();
    let read =
        |bytes: &[u8], limit| RecordReader::new(bytes, limit)?.collect::<Result<Vec<_>, _>>();
    assert_eq!(read(&file, 3).unwrap()[1], Forwarded::new(b"two".into(), Some(GrantId(2))));
    assert_eq!(read(&file.repeat(2), 3).unwrap().len(), 4);
    assert!(matches!(read(&file, 2), Err(RecordFileError::TooLarge(3, 2))));
    assert!((0..file.len()).all(|length| read(&file[..length], 3).is_err()));
    assert!(read(&[&file[..6], &file[25..]].concat(), 3).is_err(), "a record was taken out");
    let mut other_grant = file.clone();
    other_grant[36] ^= 1;
    assert!(read(&other_grant, 3).is_err());
}
