//! Random runs of an owner's changes, against a plain model of who may get and open what.

use std::collections::{BTreeMap, BTreeSet};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;

const WARDS: [&str; 2] = ["icu", "er"];
const NAMES: [&str; 2] = ["alice", "bob"];

/// A ward's rows in some generations.
#[derive(Clone)]
struct Right {
    ward: usize,
    generations: BTreeSet<u32>,
    granted_in: u32,
}

#[derive(Clone, Default)]
struct Model {
    current: u32,
    retired: u32,
    /// Each live subscriber's rights, the one in force last.
    rights: BTreeMap<&'static str, Vec<Right>>,
}

/// A row's generation and ward.
type Kind = (u32, usize);

fn covers(right: &Right, (generation, ward): Kind) -> bool {
    right.ward == ward && right.generations.contains(&generation)
}

/// Makes one random change to both, and returns whether it was a rotation.
fn change(owner: &mut Owner, model: &mut Model, rng: &mut StdRng) -> bool {
    let name = NAMES[rng.random_range(0..2)];
    match rng.random_range(0..8) {
        0..4 => {
            let (ward, with_history) = (rng.random_range(0..2), rng.random_bool(0.4));
            let mut terms =
                GrantTerms::from(if with_history { Reach::WithHistory } else { Reach::Onwards });
            terms.drops_earlier = rng.random_bool(0.25);
            let rights = model.rights.entry(name).or_default();
            let first = if with_history { model.retired + 1 } else { model.current };
            let repeats = |live: &Right| {
                let reach = live.generations.first().copied();
                let is_same = if with_history {
                    reach == Some(first)
                } else {
                    reach >= Some(live.granted_in)
                };
                live.ward == ward && is_same
            };
            let held = rights.iter().filter(|right| !right.generations.is_empty()).count();
            if !rights.last().is_some_and(repeats) || terms.drops_earlier && held > 1 {
                rights.retain(|_| !terms.drops_earlier);
                let generations = (first..=model.current).collect();
                rights.push(Right { ward, generations, granted_in: model.current });
            }
            let policy = format!("SELECT name WHERE ward = '{}'", WARDS[ward]);
            owner.grant_with(&name.parse().unwrap(), &policy, terms).unwrap();
        }
        4 => assert_eq!(
            owner.revoke(&name.parse().unwrap()).is_ok(),
            model.rights.remove(name).is_some()
        ),
        5 => {
            let generation = rng.random_range(0..=model.current);
            let is_allowed = model.retired < generation && generation < model.current;
            assert_eq!(owner.retire(generation).is_ok(), is_allowed);
            model.retired = if is_allowed { generation } else { model.retired };
            let rights = model.rights.values_mut().flatten();
            rights.for_each(|right| right.generations.retain(|it| *it > model.retired));
        }
        _ => {
            // Every rotation changes the layout.
            owner.rotate(patients(["", FAST][model.current as usize % 2])).unwrap();
            model.current += 1;
            let in_force = model.rights.values_mut().filter_map(|rights| rights.last_mut());
            in_force.for_each(|right| _ = right.generations.insert(model.current));
            return true;
        }
    }
    false
}

#[test]
fn tokens_select_and_open_exactly_what_the_model_allows() {
    let mut outcomes = [0; 3];
    for seed in 0..6 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let mut owner = Owner::init(patients("")).unwrap();
        let mut model = Model { current: 1, ..Model::default() };
        let mut records = seal(&owner, &WARDS.map(|ward| ["Ann", ward, "f"]));
        let kind_of = |at: usize| (at as u32 / 2 + 1, at % 2);
        let mut stored: BTreeMap<&str, (PToken, MToken)> = BTreeMap::new();
        // What selectors have forwarded to each so far.
        let mut topics: BTreeMap<&str, BTreeSet<(usize, GrantId)>> = BTreeMap::new();
        let (mut selector, mut published) = (selector_of(&owner), model.clone());
        for step in 0..14 {
            if change(&mut owner, &mut model, rng) {
                records.extend(seal(&owner, &WARDS.map(|ward| ["Ann", ward, "f"])));
            }
            owner = copy_of(&owner);
            assert_eq!(owner.master_keys().len() as u32, model.current - model.retired);
            for name in NAMES {
                let (who, earlier) = (name.parse().unwrap(), stored.get(name));
                let issued = (owner.authorize_sel(&who, earlier.map(|it| &it.0)).ok())
                    .zip(owner.authorize_dec(&who, earlier.map(|it| &it.1)).ok());
                assert_eq!(issued.is_some(), model.rights.contains_key(name));
                stored.extend(issued.map(|tokens| (name, tokens)));
            }
            if rng.random() {
                selector
                    .subscribe(model.rights.keys().map(|name| stored[name].0.clone()).collect())
                    .unwrap();
                published = model.clone();
            }

            for (at, verdict) in selector.select(&records).into_iter().enumerate() {
                let found = verdict.map_or(Vec::new(), |it| it.matches().to_vec());
                for (token, (name, rights)) in published.rights.iter().enumerate() {
                    let grant = found.iter().find(|it| it.token == token).map(|it| it.grant);
                    let is_due = covers(rights.last().unwrap(), kind_of(at));
                    assert_eq!(grant.is_some(), is_due, "seed {seed}, step {step}");
                    topics.entry(name).or_default().extend(grant.map(|grant| (at, grant)));
                }
            }
            for (name, rights) in &model.rights {
                let mut opener = Opener::new(stored[name].1.clone(), Budget::default()).unwrap();
                for (at, opened) in opener.decrypt(&unselected(&records)).iter().enumerate() {
                    let may_open = rights.iter().any(|right| covers(right, kind_of(at)));
                    assert_eq!(opened.is_ok(), may_open, "seed {seed}, step {step}");
                    outcomes[usize::from(may_open)] += 1;
                }
                // The current token never leaves a consumer waiting or stuck.
                let topic = topics.get(name).into_iter().flatten();
                let topic: Vec<_> = topic
                    .map(|(at, grant)| Forwarded::new(records[*at].clone(), Some(*grant)))
                    .collect();
                for error in opener.decrypt(&topic).into_iter().filter_map(Result::err) {
                    assert!(matches!(error, RecordError::Withdrawn(_)), "seed {seed}: {error}");
                    outcomes[2] += 1;
                }
            }
        }
    }
    assert!(outcomes.iter().all(|count| *count > 20), "{outcomes:?} proves little");
}

fn selector_of(owner: &Owner) -> Selector {
    Selector::new(owner.public_key().stream().clone(), Budget::default())
}
