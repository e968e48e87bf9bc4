//! Signed producers.

use super::*;
use crate::wire::producer::{CERTIFICATE_BYTES, SIGNATURE_BYTES};

const ROW: [&str; 3] = ["Ann", "icu", "f"];

fn enrol(owner: &mut Owner, name: &str) -> Signer {
    Signer::from_bytes(owner.enrol(&name.parse().unwrap()).unwrap().as_bytes()).unwrap()
}

/// Two records that share a header.
fn seal_as(owner: &Owner, signer: &Signer) -> Vec<Vec<u8>> {
    let (key, reuse) = (owner.public_key(), Some(Reuse::new(2, Duration::MAX)));
    let sealer = Sealer::new(key.clone(), Budget::default(), reuse).unwrap();
    let rows = vec![row(key.schema(), &ROW); 2];
    sealer.with_signer(signer.clone()).unwrap().encrypt(&rows, Duration::ZERO).unwrap()
}

/// Where the certificate starts, and where the signature does.
fn places(record: &[u8]) -> (usize, usize) {
    let certificate = Record::parse(record).unwrap().signed.unwrap().certificate;
    (certificate.as_ptr().addr() - record.as_ptr().addr(), record.len() - 4 - SIGNATURE_BYTES)
}

fn changed(record: &[u8], change: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut record = record.to_vec();
    change(&mut record);
    mend_checksum(&mut record);
    record
}

#[test]
fn only_untouched_records_of_enrolled_producers_are_delivered() {
    for settings in [
        "signed = true",
        "signed = true\nlayout = 'fast'",
        "signed = true\nlayout = 'paper'\ncover = 1000000",
    ] {
        let mut owner = Owner::init(patients(settings)).unwrap();
        let [north, south, gone] = ["north", "south", "gone"].map(|name| enrol(&mut owner, name));
        let stranger = enrol(&mut Owner::init(patients(settings)).unwrap(), "north");
        owner.remove_producer(gone.name()).unwrap();
        let (p_token, m_token) = grant(&mut owner, "alice", "SELECT name WHERE ward = 'icu'");

        let good = seal_as(&owner, &north);
        let smallest = owner.public_key().schema().smallest_sealed_size();
        assert_eq!(good[0].len(), smallest);
        let (certificate, signature) = places(&good[0]);
        let signed_again = |signer: &Signer| {
            changed(&good[1], |it| {
                it[certificate..][..CERTIFICATE_BYTES].copy_from_slice(signer.certificate());
                let new = signer.sign(&it[..signature]);
                it[signature..][..SIGNATURE_BYTES].copy_from_slice(&new);
            })
        };
        let stripped = changed(&good[1], |it| {
            it.drain(signature..signature + SIGNATURE_BYTES);
            it.drain(certificate..certificate + CERTIFICATE_BYTES);
            it[certificate - 1] = 0;
            if it[5] == 2 {
                it.drain(certificate - 5..certificate);
                it[5] = 1;
            }
        });
        let bad = [
            (stripped, RecordError::Unsigned),
            (changed(&good[1], |it| it[signature - 20] ^= 1), RecordError::Forged),
            (changed(&good[1], |it| it[certificate] = b's'), RecordError::Forged),
            (signed_again(&stranger), RecordError::Forged),
            (seal_as(&owner, &gone).remove(0), RecordError::RemovedProducer),
        ];
        // The good record comes first, so that its header's verdict is at hand for the forgeries.
        let records: Vec<_> = good[..1].iter().chain(bad.iter().map(|it| &it.0)).cloned().collect();
        let mut selector = selector(&[p_token]);
        let opener = Opener::new(m_token.clone(), Budget::default()).unwrap();
        let mut opener = opener.with_producer_column("from").unwrap();
        let (verdicts, opened) = (selector.select(&records), opener.decrypt(&unselected(&records)));
        assert_eq!(verdicts[0].as_ref().unwrap().matches().len(), 1);
        assert_eq!(shown(&opened[0]).unwrap(), "Ann,north");
        for (at, (_, error)) in bad.iter().enumerate() {
            assert_eq!((&verdicts[at + 1], &opened[at + 1]), (&Err(*error), &Err(*error)));
        }
        assert_eq!((selector.take_counts().token_tests, opener.take_counts().token_tests), (1, 1));
        assert_eq!(opener.producer_of(&bad[4].0).as_ref(), Some(gone.name()));
        assert_eq!(opener.producer_of(&bad[2].0), None);

        // Another producer can sign it, but the cells' tags cover the first one's certificate.
        assert_eq!(shown(&open(&m_token, &[signed_again(&south)])[0]), None);
        assert!(
            Opener::new(m_token, Budget::default()).unwrap().with_producer_column("name").is_none()
        );
    }
}

#[test]
fn a_signer_is_needed_only_once_the_schema_is_signed_and_must_be_the_owner_s() {
    let mut owner = Owner::init(patients("")).unwrap();
    let signer = enrol(&mut owner, "north");
    assert_eq!(enrol(&mut owner, "north").as_bytes(), signer.as_bytes());
    assert_eq!(format!("{signer:?}"), r#"Signer { name: ProducerName("north"), .. }"#);
    grant(&mut owner, "alice", "SELECT name");
    let before = seal_as(&owner, &signer).remove(0);
    assert_eq!(before[5], 1);

    owner.rotate(patients("signed = true")).unwrap();
    let sealer = || Sealer::new(owner.public_key().clone(), Budget::default(), None).unwrap();
    let rows = [row(owner.public_key().schema(), &ROW)];
    assert_eq!(sealer().encrypt(&rows, Duration::ZERO), Err(SealError::NeedsSigner));
    let stranger = enrol(&mut Owner::init(patients("")).unwrap(), "north");
    assert_eq!(sealer().with_signer(stranger).err(), Some(SealError::OtherSigner));

    let records = unselected(&[before, seal_as(&owner, &signer).remove(0)]);
    let opener = Opener::new(tokens(&owner, "alice").1, Budget::default()).unwrap();
    let opened = opener.with_producer_column("from").unwrap().decrypt(&records);
    assert!(opened.iter().filter_map(shown).eq(["Ann,NULL", "Ann,north"]));
}
