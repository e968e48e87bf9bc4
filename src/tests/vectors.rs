//! `docs/vectors.json`: every intermediate value in it is computed again from its inputs.

use serde_json::{Value as Json, json};

use super::*;
use crate::curve::tuned::{Check, G1};
use crate::curve::{Arithmetic, Scalar, Tuned};
use crate::scheme::cell::CellSecret;

fn opening(token: &[u8], record: &[u8]) -> Json {
    let (parsed, file) = (Record::parse(record).unwrap(), MToken::from_bytes(token).unwrap());
    let (access, hash) = (file.0.sections.last().unwrap(), parsed.header_hash());
    let (binding, sealed) = (parsed.binding(&hash), parsed.cells().unwrap());
    let points: Vec<_> =
        parsed.points.iter().map(|it| G1::from_bytes(it, Check::InSubgroup).unwrap()).collect();
    let cell = |(cell, terms): (usize, &crate::wire::section::Terms)| {
        let token = terms.decode(points.len()).unwrap();
        let secret = CellSecret::new(&token.apply(&points));
        let [aes_key, hmac_key] = binding.keys(cell, &secret).map(hex::encode);
        json!({
            "cell": cell,
            "positions": token.positions,
            "secret": hex::encode(**secret.0),
            "aes_key": aes_key,
            "hmac_key": hmac_key,
            "ciphertext_and_tag": hex::encode(sealed[cell]),
            "padded_plaintext": binding.open(cell, &secret, sealed[cell]).map(hex::encode),
        })
    };
    let cells =
        access.schema.cells_holding(&access.columns).into_iter().zip(&access.conjunctions[0]);
    let row = match open(&file, &[record.to_vec()]).remove(0).unwrap() {
        Opened::Row(row) => {
            row.names().iter().zip(row.values()).map(|(name, it)| (name, it.as_str())).collect()
        }
        Opened::Cover => Json::Null,
    };
    json!({
        "m_token": hex::encode(token),
        "record": hex::encode(record),
        "key_id": hex::encode(parsed.key().0),
        "header_hash": hex::encode(hash),
        "nonce": hex::encode(parsed.nonce),
        "cells": cells.map(cell).collect::<Vec<_>>(),
        "row": row,
    })
}

/// Also what versions 2 and 3 add to a header. The token must open every column.
fn signed_and_routed(token: &[u8], record: &[u8]) -> Json {
    let (parsed, file) = (Record::parse(record).unwrap(), MToken::from_bytes(token).unwrap());
    let Ok(Opened::Row(row)) = open(&file, &[record.to_vec()]).remove(0) else {
        panic!("it opens")
    };
    let (schema, signed) = (&file.0.sections.last().unwrap().schema, parsed.signed.unwrap());
    let slots = scheme::slot_values(schema, &row);
    let routes: Vec<_> =
        schema.routes().iter().map(|&slot| parsed.key().route(slot, &slots[slot])).collect();
    assert_eq!(routes, parsed.routes);
    let mut all = opening(token, record);
    all["slots_matching_bytes"] = slots.iter().map(hex::encode).collect();
    all["routes"] = routes.iter().map(hex::encode).collect();
    all["certificate"] = hex::encode(signed.certificate).into();
    all["signature"] = hex::encode(signed.signature).into();
    all
}

fn pairing_of_generators() -> String {
    let one = Scalar::one();
    hex::encode(**CellSecret::new(&Tuned::pair(&[Tuned::g1(&one)], &[Tuned::g2(&one)])).0)
}

#[test]
fn the_published_vectors_hold() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/vectors.json");
    let vectors: Json = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    assert_eq!(vectors["pairing_of_generators"], pairing_of_generators());
    for name in ["compact", "paper", "cover_row", "version_2", "version_3"] {
        let opening = if name.starts_with("version") { signed_and_routed } else { opening };
        let input = |field: &str| hex::decode(vectors[name][field].as_str().unwrap()).unwrap();
        let computed = opening(&input("m_token"), &input("record"));
        assert!(computed == vectors[name], "{name} should be {computed}");
    }
}
