//! `produce` again and again, four at a time. Each run must exit with 0, having sent its rows once.

use blindsieve_harness::{Broker, visits};

use crate::pipeline::{KEY, Pipeline};

pub(super) fn run() {
    let runs = super::setting("COUNT", 5000).next_multiple_of(4);
    run_on(&Broker::start(), runs);
    println!("All {runs} runs exited with 0.");
}

pub(crate) fn run_on(broker: &Broker, runs: u64) {
    let pipeline = Pipeline::new(broker, "exits", &[]);
    pipeline.write("rows.csv", visits::csv(0..2));
    let quarter = || {
        let ends = (0..runs / 4).map(|_| pipeline.run(&format!("produce rows.csv {KEY}")));
        ends.filter(|end| end.code != Some(0)).collect::<Vec<_>>()
    };
    let failures: Vec<_> = std::thread::scope(|scope| {
        let threads = [(); 4].map(|()| scope.spawn(quarter));
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    assert!(failures.is_empty(), "{} of {runs} runs failed: {failures:?}", failures.len());
    assert_eq!(pipeline.stored("sealed").len() as u64, 2 * runs);
}
