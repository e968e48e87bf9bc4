//! The Python and Java libraries.

use blindsieve_harness::{Broker, Site, in_repository, readme_walk};

use crate::peers::{self, CLASS_PATH, PYTHON_PATH};
use crate::pipeline::{KEY, Pipeline};

const JAVA: &str = "java -XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xcheck:jni";
const FIXTURES: &str = "$REPOSITORY/connectors/binding/fixtures";

fn with_both(broker: &Broker) -> Site {
    peers::site(broker).with("PYTHONPATH", &PYTHON_PATH).with("CLASSPATH", &CLASS_PATH)
}

pub(crate) fn python_passes_its_own_tests(broker: &Broker) {
    let site = peers::site(broker).with("PYTHONPATH", &PYTHON_PATH);
    site.shell("$PYTHON -m pytest -q -p no:cacheprovider $REPOSITORY/connectors/python/tests >&2")
        .succeeded();
    site.shell("$PYTHON -m mypy.stubtest blindsieve._native >&2").succeeded();
}

pub(crate) fn java_passes_its_own_tests(broker: &Broker) {
    let site = peers::site(broker).with("CLASSPATH", &CLASS_PATH);
    let junit =
        "org.junit.platform.console.ConsoleLauncher execute --fail-if-no-tests -c LibraryTest >&2";
    site.shell(&format!("{FIXTURES}; {JAVA} {junit}")).succeeded();
    site.shell(&format!("{JAVA} -Dblindsieve.tmpdir=missing {junit}"))
        .failed_with(&["name another folder"]);
}

fn json(id: u64) -> String {
    let rest = match id % 2 {
        0 => {
            r#"-12345678901234567890.05,"fever":false,"born":"1969-12-31","seen":"9999-12-31T23:59:59.000001Z","extra":{"é😀":[0.1,null]}"#
        }
        _ => r#"null,"fever":null,"born":null,"seen":null,"extra":null"#,
    };
    format!(r#"{{"ward":"icu","id":{id},"price":{rest}}}"#)
}

pub(crate) fn what_each_language_seals_each_opens_across_a_rotation(broker: &Broker) {
    let pipeline = Pipeline::in_site(broker, with_both(broker), "every-type");
    pipeline.shell(&format!("mkdir all; cd all; {FIXTURES}")).succeeded();
    let schema =
        String::from_utf8(pipeline.read("all/owner.toml")).unwrap().replace("cover = 2", "");
    pipeline.init(&schema, &[("alice", "SELECT * WHERE ward = 'icu'")]);
    pipeline.write("java.mtoken", pipeline.read("owner/grants/alice.mtoken"));
    let (python, java) =
        ("$PYTHON $REPOSITORY/integration/python/every_type.py", format!("{JAVA} EveryType"));
    for first in [0, 6] {
        if first > 0 {
            pipeline.ok("rotate --owner owner");
        }
        pipeline.ok("publish --owner owner --partitions 1");
        pipeline.write("rows.jsonl", json(first) + "\n" + &json(first + 1));
        pipeline.ok(&format!("produce rows.jsonl {KEY}"));
        pipeline
            .shell(&format!("{python} seal {}; {java} seal {}", first + 2, first + 4))
            .succeeded();
    }
    pipeline.select_all();
    assert_eq!(pipeline.received("alice"), (0..12).map(json).collect::<Vec<_>>());
    let ids = format!("{:?}\n", (0..12).collect::<Vec<_>>());
    assert_eq!(pipeline.shell(&format!("{python} open 12")).succeeded().stdout, ids);
    assert_eq!(
        pipeline.shell(&format!("{java} open 12")).succeeded().stdout,
        format!("waited after 6\n{ids}")
    );
}

/// It has a broker of its own, since the manual's stream has a fixed name.
pub(crate) fn the_manual_s_programs_work_as_written(_: &Broker) {
    let read = |path: &str| std::fs::read_to_string(in_repository(path)).unwrap();
    for (language, files) in
        [("python", ["producer.py", "subscriber.py"]), ("java", ["Produce.java", "Subscribe.java"])]
    {
        let examples = files.map(|file| read(&format!("connectors/{language}/examples/{file}")));
        assert_eq!(peers::blocks("libraries", language)[..2], examples);
    }
    let broker = Broker::start();
    let site = with_both(&broker);
    site.shell(readme_walk(&read("README.md"))[0]).succeeded();
    let python = "$PYTHON $REPOSITORY/connectors/python/examples";
    let script = format!(
        "blindsieve publish --owner owner --partitions 1; cp owner/stream.pub owner/grants/alice.mtoken .
        {python}/producer.py; {JAVA} Produce; blindsieve selector {KEY} --until-end"
    );
    site.shell(&script).succeeded();
    for (command, expected) in [
        (
            format!("{python}/subscriber.py"),
            "{'id': 5, 'name': 'Eve'}\n{'id': 6, 'name': 'Finn'}\n",
        ),
        (format!("{JAVA} Subscribe"), "{id=5, name=Eve}\n{id=6, name=Finn}\n"),
    ] {
        let subscriber = site.spawn_shell(&format!("exec {command}"));
        subscriber.until("it has both rows", || subscriber.stdout().matches('\n').count() >= 2);
        assert_eq!(subscriber.stdout(), expected);
    }
}
