//! Whether secrets show in the time taken: Welch's t between a fixed secret and random ones, after
//! Reparaz, Balasch and Verbauwhede's "Dude, is my code constant time?". It prints Markdown, and
//! fails if it finds a leak or misses a control's.

use std::hint::black_box;
use std::time::{Duration, Instant};

use blindsieve::aoe::{self, Attribute, Message, Tuned};
use blindsieve::*;
use group::Group;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// Past this, a difference is not chance.
const THRESHOLD: f64 = 4.5;
const ROWS: usize = 8;

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    println!("| Engine | Work | Samples | Largest t |\n|---|---|---|---|");
    let mut leaks = measure_engine();
    if Backend::current().name() != "scalar" {
        Backend::force_scalar();
        leaks |= measure_engine();
    }
    let caught = [leaky_look_ups(), leaky_power()].iter().all(|t| *t > THRESHOLD);
    assert!(caught, "a control was missed, so this run shows nothing");
    assert!(!leaks, "the time depends on a secret");
}

fn measure_engine() -> bool {
    [look_ups(), sealing(), sealing_rows(), opening("fast"), opening("compact")]
        .iter()
        .any(|t| *t > THRESHOLD)
}

/// `prepare` makes a sample's input from a generator, which for one class always has one seed.
/// Both classes run the same code, and only `work` is timed.
fn compare<T>(
    (engine, name): (&str, &str),
    samples: usize,
    mut prepare: impl FnMut(&mut StdRng) -> T,
    mut work: impl FnMut(&mut T),
) -> f64 {
    let mut sample = |_| {
        let is_random: bool = rand::random();
        let seed = rand::random::<u64>() * u64::from(is_random);
        let mut input = black_box(prepare(&mut StdRng::seed_from_u64(seed)));
        let start = Instant::now();
        work(black_box(&mut input));
        (start.elapsed().as_secs_f64(), is_random)
    };
    let mut times: Vec<_> = (0..samples).map(&mut sample).collect();
    times.sort_by(|a, b| a.0.total_cmp(&b.0));
    // Slow samples are mostly interruptions, which would drown a small difference.
    let t = [25, 50, 75, 90, 100].map(|percent| welch(&times[..samples * percent / 100]).abs());
    let largest = t.into_iter().fold(0.0, f64::max);
    println!("| {engine} | {name} | {samples} | {largest:.1} |");
    largest
}

fn welch(times: &[(f64, bool)]) -> f64 {
    let [(fixed, fixed_error), (random, random_error)] = [false, true].map(|class| {
        let times: Vec<_> = times.iter().filter(|it| it.1 == class).map(|it| it.0).collect();
        let count = times.len() as f64;
        let mean = times.iter().sum::<f64>() / count;
        let variance = times.iter().map(|it| (it - mean).powi(2)).sum::<f64>() / (count - 1.0);
        (mean, variance / count)
    });
    (fixed - random) / (fixed_error + random_error).sqrt()
}

/// The fixed class is the extreme: the same digits in every lane.
fn scalars(rng: &mut StdRng) -> [[u8; 64]; ROWS] {
    let is_random = rng.random::<u64>() != StdRng::seed_from_u64(0).random::<u64>();
    std::array::from_fn(|_| std::array::from_fn(|_| rng.random::<u8>() * u8::from(is_random)))
}

fn look_ups() -> f64 {
    let look_up = table_look_ups();
    compare((Backend::current().name(), "Table look-ups"), 400_000, scalars, |it| look_up(it))
}

/// Every scalar of a header, and its attributes.
fn sealing() -> f64 {
    let rng = &mut StdRng::seed_from_u64(1);
    let (key, _) = aoe::par_gen::<Tuned>(2, 2, 0, rng).unwrap();
    let (own, messages) = (vec![Vec::new(); 2], vec![Message::random(rng); 2]);
    let prepare = |rng: &mut StdRng| ([(); 2].map(|()| Attribute::random(rng)), rng.fork());
    compare((Backend::current().name(), "Sealing"), 6000, prepare, |(common, rng)| {
        black_box(key.enc(common, &own, &messages, rng).unwrap());
    })
}

fn one_column(layout: &str) -> Schema {
    let column = "{ name = 'a', type = 'text', selectable = true }";
    Schema::from_toml(&format!("stream = 's'\nlayout = '{layout}'\ncolumn = [{column}]")).unwrap()
}

/// Eight rows together in the fast layout. Only their values differ between the classes, since a
/// sealer draws its own scalars.
fn sealing_rows() -> f64 {
    let (schema, engine) = (one_column("fast"), Backend::current().name());
    let key = Owner::init(schema.clone()).unwrap().public_key().clone();
    let mut sealer = Sealer::new(key, Budget::default(), None).unwrap();
    let row = |number: u64| {
        let value = Value::parse(ColumnType::Text, &format!("{number:016x}")).unwrap();
        schema.row(vec![value]).unwrap()
    };
    let prepare = |rng: &mut StdRng| [(); ROWS].map(|()| row(rng.random()));
    compare((engine, "Sealing rows, `fast`"), 6000, prepare, |rows| {
        black_box(sealer.encrypt(rows, Duration::ZERO).unwrap());
    })
}

/// One M-token against others for the same policy, each loaded afresh.
fn opening(layout: &str) -> f64 {
    let (schema, name) = (one_column(layout), "alice".parse().unwrap());
    let rows = vec![schema.row(vec![Value::parse(ColumnType::Text, "x").unwrap()]).unwrap(); 2];
    let mut owner = Owner::init(schema).unwrap();
    owner.grant(&name, "SELECT a WHERE a = 'x'", Reach::Onwards).unwrap();
    let tokens: Vec<_> = (0..256).map(|_| owner.authorize_dec(&name, None).unwrap()).collect();
    let mut sealer = Sealer::new(owner.public_key().clone(), Budget::default(), None).unwrap();
    let records = sealer.encrypt(&rows, Duration::ZERO).unwrap();
    let records: Vec<_> = records.into_iter().map(|record| Forwarded::new(record, None)).collect();
    let prepare = |rng: &mut StdRng| {
        let token = MToken::from_bytes(tokens[rng.random_range(0..tokens.len())].as_bytes());
        Opener::new(token.unwrap(), Budget::default()).unwrap()
    };
    compare((Backend::current().name(), &format!("Opening, `{layout}`")), 3000, prepare, |opener| {
        assert!(matches!(opener.decrypt(&records)[0], Ok(Opened::Row(_))));
    })
}

/// A scan of the table that stops at the wanted entry.
fn leaky_look_ups() -> f64 {
    let row = [[1u64; 12]; 16];
    compare(("control", "Look-ups that stop early"), 400_000, scalars, |scalars| {
        for digit in scalars.iter().flat_map(|scalar| &scalar[..51]) {
            row[..=usize::from(digit % 16)].iter().for_each(|entry| _ = black_box(entry));
        }
    })
}

/// `blstrs` multiplies only where the exponent has a bit set. The fixed one has about 32 more.
fn leaky_power() -> f64 {
    let prepare = |rng: &mut StdRng| {
        let low = !u64::from_le_bytes(scalars(rng)[0].as_chunks().0[0]);
        blstrs::Scalar::from(low) + blstrs::Scalar::from(3).shl(200)
    };
    compare(("control", "A power that branches on bits"), 3000, prepare, |exponent| {
        black_box(blstrs::Gt::generator() * *exponent);
    })
}
