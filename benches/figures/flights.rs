//! Rows of flights, their schemas, and policies over them.

use std::collections::HashMap;
use std::sync::LazyLock;

use blindsieve::Reach;
use blindsieve_harness::Site;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

pub(crate) const ROWS: usize = 2000;
pub(crate) const TWO_EQUALITIES: &str = "SELECT flight WHERE origin = 'JFK' AND carrier = 'B6'";
pub(crate) const USUAL: [&str; 4] = ["carrier", "tailnum", "origin", "dest"];

const HEADER: &str = "year,month,day,dep_time,sched_dep_time,dep_delay,arr_time,sched_arr_time,\
    arr_delay,carrier,flight,tailnum,origin,dest,air_time,distance,hour,minute,time_hour";
const ORIGINS: [&str; 3] = ["EWR", "JFK", "LGA"];

static TABLE: LazyLock<Vec<Vec<String>>> =
    LazyLock::new(|| match std::env::var_os("FLIGHTS_CSV") {
        Some(path) => {
            let text = std::fs::read_to_string(path).unwrap();
            assert_eq!(text.lines().next(), Some(HEADER), "FLIGHTS_CSV is not the flights table");
            text.lines()
                .skip(1)
                .take(ROWS)
                .map(|line| line.split(',').map(String::from).collect())
                .collect()
        }
        None => made_up(),
    });

fn made_up() -> Vec<Vec<String>> {
    let carriers = ["B6", "UA", "EV", "DL", "AA", "MQ", "US", "9E", "WN", "VX", "FL", "AS"];
    let rng = &mut StdRng::seed_from_u64(2013);
    let mut field = |name| match name {
        "carrier" => carriers[rng.random_range(0..12).min(rng.random_range(0..12))].to_owned(),
        "origin" => ORIGINS[rng.random_range(0..3)].to_owned(),
        "tailnum" | "dest" => format!("N{}", rng.random_range(100..999)),
        "time_hour" => format!("2013-01-01T{:02}:00:00Z", rng.random_range(0..24)),
        _ => rng.random_range(1..2400).to_string(),
    };
    (0..ROWS).map(|_| HEADER.split(',').map(&mut field).collect()).collect()
}

fn place_of(name: &str) -> usize {
    HEADER.split(',').position(|known| known == name).unwrap()
}

/// The table, repeated as far as needed.
pub(crate) fn csv(rows: usize) -> String {
    let lines = TABLE.iter().cycle().take(rows).map(|row| row.join(",") + "\n");
    [format!("{HEADER}\n")].into_iter().chain(lines).collect()
}

/// In the fast layout.
pub(crate) fn schema(stream: &str, selectable: &[&str]) -> String {
    let column = |name| {
        let kind = match name {
            "time_hour" => "timestamp",
            _ if USUAL.contains(&name) => "text",
            _ => "integer",
        };
        format!(
            "[[column]]\nname = '{name}'\ntype = '{kind}'\nselectable = {}\n",
            selectable.contains(&name)
        )
    };
    format!("stream = '{stream}'\nlayout = 'fast'\nnull_values = ['', 'NA']\n")
        + &HEADER.split(',').map(column).collect::<String>()
}

/// A schema and rows of `width` selectable columns: origin, carrier, flight, and the rest in turn.
pub(crate) fn wide(width: usize, layout: &str, rows: usize) -> (String, String) {
    let first = ["origin", "carrier", "flight"];
    let name = |at: usize| first.get(at).map_or(format!("c{at}"), |name| name.to_string());
    let column =
        |at| format!("[[column]]\nname = '{}'\ntype = 'text'\nselectable = true\n", name(at));
    let schema = format!("stream = 'wide'\nlayout = '{layout}'\n")
        + &(0..width).map(column).collect::<String>();
    let line = |row: &Vec<String>| {
        let field =
            |at: usize| &row[first.get(at).map_or(at % row.len(), |name| place_of(name))][..];
        (0..width).map(field).collect::<Vec<_>>().join(",") + "\n"
    };
    let header = (0..width).map(name).collect::<Vec<_>>().join(",") + "\n";
    (schema, header + &TABLE.iter().cycle().take(rows).map(line).collect::<String>())
}

/// Each origin, and each origin with each of the ten commonest carriers.
pub(crate) fn thirty_three_policies() -> Vec<String> {
    let mut flights_of = HashMap::<&str, usize>::new();
    TABLE.iter().for_each(|row| *flights_of.entry(&row[place_of("carrier")]).or_default() += 1);
    let mut carriers: Vec<_> = flights_of.into_iter().collect();
    carriers.sort_by_key(|(name, flights)| (std::cmp::Reverse(*flights), *name));
    let ands = carriers.iter().take(10).map(|(name, _)| format!(" AND carrier = '{name}'"));
    let policies =
        |and: String| ORIGINS.map(|origin| format!("SELECT flight WHERE origin = '{origin}'{and}"));
    [String::new()].into_iter().chain(ands).flat_map(policies).collect()
}

/// Writes a P-token for each policy, as ten thousand `grant`s would but sooner. It returns the
/// `--token` flag that names them.
pub(crate) fn p_tokens(site: &Site, policies: impl Iterator<Item = String>) -> String {
    let mut owner = site.owner();
    // Its own subscriber would count against the limit.
    owner.revoke(&"a".parse().unwrap()).unwrap();
    policies.enumerate().fold("--token".into(), |flag, (at, policy)| {
        let name = format!("s{at}").parse().unwrap();
        owner.grant(&name, &policy, Reach::Onwards).unwrap();
        site.write(&format!("s{at}.ptoken"), owner.authorize_sel(&name, None).unwrap().as_bytes());
        flag + &format!(" s{at}.ptoken")
    })
}
