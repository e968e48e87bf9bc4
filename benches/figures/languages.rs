//! The batch calls of Python and Java against the command, on the clock and on all cores.

use std::process::Command;

use blindsieve_harness::{eventually, in_repository};

use crate::costs::ENCRYPT;
use crate::flights;
use crate::measure::{site, wall_seconds};

const ROWS: usize = 8000;

fn built(language: &str) -> String {
    if let Ok(path) = std::env::var(format!("BENCHED_{}", language.to_uppercase())) {
        return path;
    }
    let output = Command::new(in_repository("integration/bindings"))
        .args([language, "release"])
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().into()
}

pub(crate) fn languages() {
    let site = site().with("PYTHONPATH", &built("python")).with("CLASSPATH", &built("java"));
    site.init(&flights::schema("flights", &flights::USUAL), &[("a", "SELECT flight, dest")]);
    site.write("rows.csv", flights::csv(ROWS));
    site.write("small.toml", "stream = 'small'\ncolumn = [{ name = 'id', type = 'integer' }]");
    site.ok("init --schema small.toml --owner small");
    site.ok("grant a 'SELECT *' --owner small");
    let [peers, script] = ["integration/peers", "benches/batches.py"].map(in_repository);
    let programs = [
        ("Python", format!("{} python {}", peers.display(), script.display())),
        ("Java", "java -Xms256m -Xmx256m -XX:+AlwaysPreTouch Batches".into()),
    ];
    println!(
        "| Language | Seal, against encrypt | Open, against decrypt | MiB after 10,000 and 100,000 calls |\n|---|---|---|---|"
    );
    for (language, program) in programs {
        let numbers = |mode| -> Vec<f64> {
            let printed = site.shell(&format!("{program} {mode}")).succeeded().stdout;
            printed.split_whitespace().map(|it| it.parse().unwrap()).collect()
        };
        let round = |_| {
            let command = [ENCRYPT, "decrypt rows.sealed --token owner/grants/a.mtoken"];
            let (command, own) =
                (command.map(|it| wall_seconds(|| vec![site.spawn(it)])), numbers("time"));
            [own[0] / command[0], own[1] / command[1]]
        };
        let rounds = [0, 1, 2].map(round);
        let [seal, open] = [0, 1].map(|at| {
            let mut ratios = rounds.map(|it| it[at]);
            ratios.sort_by(f64::total_cmp);
            ratios[1]
        });
        let memory = numbers("memory");
        println!("| {language} | {seal:.2} | {open:.2} | {:.0}, {:.0} |", memory[0], memory[1]);
    }
}

pub(crate) fn spark() {
    let site = site().with("PYTHONPATH", &built("python"));
    site.init(&flights::schema("flights", &flights::USUAL), &[]);
    site.write("rows.csv", flights::csv(5 * ROWS));
    let command = site.spawn(ENCRYPT);
    eventually("encrypt ends", || command.has_exited());
    let seconds = command.cpu().as_secs_f64();
    command.finish().succeeded();
    let [peers, job] = ["integration/peers", "benches/in_spark.py"].map(in_repository);
    let printed = site.shell(&format!("{} spark {}", peers.display(), job.display()));
    let own: f64 = printed.succeeded().stdout.lines().last().unwrap().parse().unwrap();
    println!("Spark's workers take {:.2} times the processor time of `encrypt`.", own / seconds);
}
