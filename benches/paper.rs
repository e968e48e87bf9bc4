//! The paper's two tables, beside its own figures. It prints Markdown.
//!
//! A row of `n` columns is AOE with `v = 2`, and `u = n + 1` or with cover `2n + 2`. The baseline
//! is one unamortized ciphertext for each cell, with all `u + 2` attributes in it.

mod unit;

use std::hint::black_box;
use std::time::Instant;

use blindsieve::aoe::{self, Attribute, Engine, Message, Plain, Tuned};

/// Columns, and the paper's blow-up in time and in size.
const BLOW_UP: [(usize, f64, f64); 4] =
    [(16, 1.56, 2.38), (32, 2.96, 4.5), (64, 6.09, 8.98), (128, 12.11, 17.79)];
const PER_COLUMN: [(&str, f64); 5] = [
    ("keys", 1.0),
    ("encrypt", 3.7),
    ("tokens", 51.0),
    ("apply a P-token", 1.82),
    ("apply an M-token", 2.5),
];

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    println!(
        "| Columns | Time | With cover | Paper | Size | With cover | Paper |\n|{}",
        "---|".repeat(7)
    );
    for (n, paper_time, paper_size) in BLOW_UP {
        let [plain, covered] = [n + 1, 2 * n + 2].map(|u| blow_up(n, u));
        let time = format!("{:.2} | {:.2} | {paper_time}", plain.0, covered.0);
        println!("| {n} | {time} | {:.2} | {:.2} | {paper_size} |", plain.1, covered.1);
    }
    let (tuned, plain) = (per_column::<Tuned>(64), per_column::<Plain>(64));
    println!("\n| Milliseconds a column, at 64 | Tuned | Plain | Paper |\n|---|---|---|---|");
    for (at, (work, paper)) in PER_COLUMN.into_iter().enumerate() {
        println!("| {work} | {:.2} | {:.2} | {paper} |", tuned[at], plain[at]);
    }
    println!("\nOne pairing took {:.2} ms.", 1e3 * unit::pairing_seconds());
}

fn vector(length: usize) -> Vec<Attribute> {
    (0..length).map(|_| Attribute::random(&mut rand::rng())).collect()
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    (black_box(work()), start.elapsed().as_secs_f64())
}

fn blow_up(n: usize, u: usize) -> (f64, f64) {
    let rng = &mut rand::rng();
    let (amortized, _) = aoe::par_gen::<Tuned>(n, u, 2, rng).unwrap();
    let (baseline, _) = aoe::par_gen::<Tuned>(1, u + 2, 0, rng).unwrap();
    let (common, own) = (vector(u), vec![vector(2); n]);
    let messages: Vec<_> = (0..n).map(|_| Message::random(rng)).collect();
    let (mut times, mut sizes) = ([0.0; 2], [0; 2]);
    for _ in 0..128 / n {
        let (size, time) = timed(|| amortized.enc(&common, &own, &messages, rng).unwrap().size());
        (times[0], sizes[0]) = (times[0] + time, size);
        let cell = |(own, message): (&Vec<_>, &[_])| {
            baseline.enc(&[&common[..], own].concat(), &[Vec::new()], message, rng).unwrap().size()
        };
        let (size, time) = timed(|| own.iter().zip(messages.chunks(1)).map(cell).sum());
        (times[1], sizes[1]) = (times[1] + time, size);
    }
    (times[1] / times[0], sizes[1] as f64 / sizes[0] as f64)
}

/// The tokens are dense, as the paper's are: they test every column.
fn per_column<E: Engine>(n: usize) -> [f64; 5] {
    let rng = &mut rand::rng();
    let ((public, master), keys) = timed(|| aoe::par_gen::<E>(n, n + 1, 2, rng).unwrap());
    let (mut x, mut s) = (vector(n), vector(n));
    let product =
        x.iter().zip(&s).fold(Attribute::from(0), |sum, (x, s)| sum + x.clone() * s.clone());
    x.push(1.into());
    s.push(-product);
    let own: Vec<_> = (1..=n as u64).map(|j| vec![1.into(), j.into()]).collect();
    let messages: Vec<_> = (0..n).map(|_| Message::random(rng)).collect();
    let (ciphertext, encrypt) = timed(|| public.enc(&x, &own, &messages, rng).unwrap());
    let first_cell = [1.into(), -Attribute::from(1)];
    let ((p_token, m_token), tokens) = timed(|| {
        (master.p_key_gen(&s, rng).unwrap(), master.m_key_gen(&s, &first_cell, 0, rng).unwrap())
    });
    let (matches, select) = timed(|| p_token.p_dec(&ciphertext).unwrap());
    let (message, decrypt) = timed(|| m_token.m_dec(&ciphertext).unwrap());
    assert!(matches && message == messages[0]);
    [keys, encrypt, tokens, select, decrypt].map(|seconds| 1e3 * seconds / n as f64)
}
