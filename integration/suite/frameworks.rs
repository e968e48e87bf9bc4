//! The recipes of `docs/frameworks.md`, as written, and a Connect sink that is stopped as it waits.

use std::collections::BTreeSet;

use blindsieve_harness::{Broker, Process, Topics, eventually};

use crate::peers::{self, CLASS_PATH, PYTHON_PATH};
use crate::pipeline::{KEY, Pipeline};

const JAVA: &str = "java -XX:TieredStopAtLevel=1 -XX:+UseSerialGC";
const POLICY: &str = "SELECT id, name WHERE ward = 'icu'";

/// The tutorial's stream, with cover, so that a record without its header can vanish.
struct Visits(Pipeline);

impl Visits {
    fn start(broker: &Broker) -> Self {
        let pipeline = Pipeline::in_site(broker, peers::site(broker), "visits");
        let columns = "{ name = 'id', type = 'integer' }, { name = 'name', type = 'text' }, { name = 'ward', type = 'text', selectable = true }";
        pipeline.init(
            &format!("stream = 'visits'\ncover = 2\ncolumn = [{columns}]"),
            &[("alice", POLICY)],
        );
        pipeline.ok("publish --owner owner --partitions 1");
        let visits = Self(pipeline);
        visits.hand_over_files();
        visits
    }

    fn hand_over_files(&self) {
        self.0.shell("for file in owner/stream.pub owner/grants/alice.mtoken; do cp $file new; mv new ${file##*/}; done").succeeded();
    }

    fn forward(&self, ids: std::ops::Range<u64>, ward: &str) {
        let rows: String = ids.map(|id| format!("{id},Ada,{ward}\n")).collect();
        self.0.write("rows.csv", format!("id,name,ward\n{rows}"));
        self.0.ok(&format!("produce rows.csv {KEY}"));
        self.0.select_all();
    }

    /// Rows 1 and 2, damage, a changed policy with row 3, and a rotation with rows 4 to 6. Alice's
    /// token opens only the first two, until the files are handed over.
    fn run_ahead_of_the_token(&self) {
        self.forward(1..3, "icu");
        self.0.topics.write("visits.to.alice", &["damage"]);
        self.0.ok(&format!("grant alice \"{}\" --owner owner", POLICY.replace("icu", "er")));
        self.0.ok("publish --owner owner");
        self.forward(3..4, "er");
        self.0
            .shell("blindsieve rotate --owner owner; blindsieve publish --owner owner")
            .succeeded();
        self.forward(4..7, "er");
    }

    /// Compiles and starts one recipe, on the jars of that peer.
    fn start_recipe(&self, class: &str, peer: &str) -> Process {
        let blocks = peers::blocks("frameworks", "java");
        for name in ["Alice", class] {
            let source =
                blocks.iter().find(|block| block.contains(&format!("\nclass {name} "))).unwrap();
            self.0.write(&format!("{name}.java"), source);
        }
        let jar = CLASS_PATH.split(':').find(|path| path.ends_with("blindsieve.jar")).unwrap();
        let path = format!(".:{jar}:{}/*", peers::jars(peer));
        self.0.spawn_shell(&format!("javac -proc:none -cp '{path}' Alice.java {class}.java; exec {JAVA} -cp '{path}' {class}"))
    }
}

fn await_rows(process: &Process) {
    let expected: BTreeSet<_> = (1..7).map(|id| format!("{{id={id}, name=Ada}}")).collect();
    process.until("it has the last row", || process.stdout().contains("id=6"));
    assert_eq!(process.stdout().lines().map(String::from).collect::<BTreeSet<_>>(), expected);
}

/// The token comes only after each has waited in vain once. The stream's name is fixed, so this has
/// a broker of its own.
pub(crate) fn spring_and_streams_skip_damage_and_no_waiting_row(_: &Broker) {
    let broker = Broker::start();
    let visits = Visits::start(&broker);
    let [spring, streams] =
        ["InSpring", "InStreams"].map(|class| visits.start_recipe(class, "frameworks"));
    visits.run_ahead_of_the_token();
    for process in [&spring, &streams] {
        process
            .until("it waits a second time", || process.stderr().matches("; waiting").count() >= 2);
    }
    visits.hand_over_files();
    await_rows(&spring);
    // A row that counted twice would make the last sum larger.
    visits.forward(100..101, "er");
    let last_sum = || streams.stdout().lines().last()?.strip_prefix("Ada ")?.parse::<u64>().ok();
    streams.until("it has summed all rows", || last_sum() > Some(100));
    assert_eq!(last_sum(), Some(121));
    assert!(spring.stderr().contains("; skipped"));
}

pub(crate) fn a_waiting_sink_that_is_restarted_or_deleted_writes_nothing(_: &Broker) {
    let broker = Broker::start();
    let visits = Visits::start(&broker);
    let (site, classes) = (&visits.0, CLASS_PATH.split(':').next().unwrap());
    site.shell(&format!("mkdir -p plugins/sink/META-INF/services; (cd plugins; jar -xf {classes}/../connect.zip)
        cd plugins/sink; echo PrintingSink > META-INF/services/org.apache.kafka.connect.sink.SinkConnector
        jar --create --file sink.jar META-INF; (cd {classes}; jar --update --file $OLDPWD/sink.jar PrintingSink*)")).succeeded();
    visits.run_ahead_of_the_token();
    let recipe = peers::blocks("connect", "properties").remove(1).replace("/etc/blindsieve/", "");
    let sink = |name: &str| format!("name={name}\nconnector.class=PrintingSink\n{recipe}");
    let (worker, address) =
        peers::connect_with_address(site, &broker, &[sink("restarted"), sink("deleted")]);
    let await_waiting =
        |count| worker.until("they wait", || worker.stderr().matches("; waiting").count() >= count);
    await_waiting(2);
    let rest = |method: &str, path: &str, body: &str| {
        site.write("body.json", body);
        let curl = format!(
            "curl -sS --noproxy '*' -X {method} -H 'Content-Type: application/json' --data @body.json http://{address}/{path}"
        );
        site.shell(&curl).succeeded().stdout
    };
    rest("DELETE", "connectors/deleted", "");
    rest("POST", "connectors/restarted/tasks/0/restart", "");
    await_waiting(3);
    eventually("both abandoned tasks end", || {
        worker.stderr().matches("stopped while it waited").count() >= 2
    });
    visits.hand_over_files();
    worker.until("the last row is written", || worker.stdout().contains("INT64 6"));
    let times = |id| worker.stdout().matches(&format!("INT64 {id},")).count();
    assert_eq!([3, 4, 5, 6].map(times), [1; 4]);
    assert!(
        worker
            .stderr()
            .contains("WARN blindsieve - topic visits.to.alice, from partition 0, offset")
    );

    // However tolerant, a task that waits in vain fails, and so commits nothing past the row.
    site.shell("blindsieve rotate --owner owner; blindsieve publish --owner owner").succeeded();
    visits.forward(7..8, "er");
    let converter =
        r#""value.converter":"blindsieve.connect.SealedConverter","value.converter.blindsieve"#;
    let printing = r#""connector.class":"PrintingSink","topics":"visits.to.alice""#;
    let tolerant = format!(
        r#"{{{printing},"errors.tolerance":"all","key.converter":"org.apache.kafka.connect.converters.ByteArrayConverter",
            {converter}.token":"alice.mtoken","value.converter.blindsieve.wait.seconds":"1"}}"#
    );
    rest("PUT", "connectors/tolerant/config", &tolerant);
    eventually("the tolerant task fails", || {
        let status = rest("GET", "connectors/tolerant/status", "");
        status.contains("FAILED") && status.contains("replace the token")
    });

    let secret = site.shell("base64 -w0 alice.mtoken").succeeded().stdout;
    let config = format!(r#"{{{printing},{converter}.token":"{secret}"}}"#);
    let refusal = rest("PUT", "connectors/mistaken/config", &config);
    assert!(refusal.contains("a file that the worker can read"), "{refusal}");
    assert!(!(refusal + &worker.stderr()).contains(&secret[..40]));
}

/// These fetch a gigabyte, so `integration/long frameworks` runs them.
pub(crate) fn flink_and_spark() {
    let broker = Broker::start();
    let visits = Visits::start(&broker);
    let flink = visits.start_recipe("InFlink", "flink");
    visits.run_ahead_of_the_token();
    flink.until("it waits", || flink.stderr().contains("; waiting"));
    visits.hand_over_files();
    await_rows(&flink);
    drop(flink);

    // Spark seals before and after a rotation, and its records take the same way as any.
    let (site, topics) = (&visits.0, Topics::at(&broker.address));
    site.write("job.py", peers::blocks("frameworks", "python").remove(0));
    let spark = format!("PYTHONPATH={} $REPOSITORY/integration/peers spark", *PYTHON_PATH);
    for first in [100, 200] {
        site.shell("blindsieve rotate --owner owner; blindsieve publish --owner owner").succeeded();
        visits.hand_over_files();
        let frame = format!(
            "import pandas; pandas.DataFrame({{'id': range({first}, {first} + 100), 'name': 'Ada', 'ward': 'er'}}).to_parquet('rows.parquet')"
        );
        site.shell(&format!("$PYTHON -c \"{frame}\"; {spark} job.py rows.parquet")).succeeded();
    }
    let read = "$PYTHON -c \"import pandas; [print(it.hex()) for it in pandas.read_parquet('sealed')['value']]\"";
    let records: Vec<_> =
        site.shell(read).succeeded().stdout.lines().map(|it| hex::decode(it).unwrap()).collect();
    let generations: BTreeSet<_> = records
        .iter()
        .map(|it| blindsieve::Record::parse(it).unwrap().key().generation())
        .collect();
    assert_eq!(generations, [3, 4].into());
    topics.write("visits.sealed", &records);
    site.select_all();
    let received = site.ok("consume --token alice.mtoken --until-end --skip-unreadable").stdout;
    let ids: BTreeSet<_> = received.lines().map(blindsieve_harness::visits::id_of).collect();
    assert_eq!(ids, (1..7).chain(100..300).collect());
}
