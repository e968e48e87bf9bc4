//! The manifests in `config/kubernetes`, without a cluster: `integration/python/pod.py` runs them.

use blindsieve_harness::visits::{self, ALICE, assert_same};
use blindsieve_harness::{Broker, Process, Site};

use crate::peers;
use crate::pipeline::{Pipeline, texts};

const MANIFESTS: &str = "$REPOSITORY/config/kubernetes";

/// Each pod has a loopback address of its own, so the manifests' ports can stay as they are.
fn start_pod(site: &Site, manifest: &str, ordinal: u8) -> Process {
    let [b, c, d] = [(); 3].map(|()| rand::random_range(1..255u8));
    site.spawn_shell(&format!(
        "exec $PYTHON $REPOSITORY/integration/python/pod.py \
            {MANIFESTS}/{manifest}.yaml {ordinal} 127.{b}.{c}.{d}"
    ))
}

fn await_ready(pod: &Process) {
    pod.until("its probes pass", || pod.stdout().contains("ready"));
}

pub(crate) fn the_manifests_fit_the_schemas(broker: &Broker) {
    let site = peers::site(broker);
    let validate = "$(dirname $PYTHON)/kubernetes-validate --strict";
    let report = site.shell(&format!("{validate} {MANIFESTS}/*.yaml")).succeeded().stdout;
    // It only warns of a kind for which it has no schema.
    assert_eq!(report.matches("passed").count(), 5, "{report}");

    let misspell = format!("sed s/readinessProbe/readyProbe/ {MANIFESTS}/selector.yaml >bad.yaml");
    let refused = site.shell(&format!("{misspell}; {validate} bad.yaml"));
    assert!(refused.code != Some(0) && refused.stdout.contains("readyProbe"), "{refused:?}");
}

pub(crate) fn the_pods_deliver_across_a_rotation_and_a_restart(broker: &Broker) {
    let pipeline = Pipeline::in_site(broker, peers::site(broker), "pods");
    pipeline.init(&visits::schema("pods", "layout = 'fast'"), &[]);
    let policy = ALICE.policy;
    let setup = format!(
        r#"mkdir visits visits-selector visits-alice
        age-keygen -o visits-alice/alice.key
        blindsieve grant alice "{policy}" --owner owner \
            --deliver-to $(age-keygen -y visits-alice/alice.key)
        blindsieve publish --owner owner --with-tokens --partitions 3
        cp owner/stream.pub visits
        echo "brokers = '$BROKERS'" | tee visits-{{selector,alice}}/settings.toml
        printf $BROKERS >visits-alice/to-brokers"#
    );
    pipeline.shell(&setup).succeeded();
    pipeline.topics.create("visits-plain", 1);
    let subscriber = start_pod(&pipeline, "subscriber", 0);
    let [first, second] = [0, 1].map(|ordinal| start_pod(&pipeline, "selector", ordinal));
    [&subscriber, &first, &second].into_iter().for_each(await_ready);
    let received = || texts(&pipeline.topics, "visits-plain");
    let await_rows = |rows| {
        let expected = ALICE.expects(0..rows).len();
        subscriber.until("the rows are opened", || received().len() >= expected);
    };
    pipeline.produce(0..20);
    await_rows(20);

    // The ConfigMap keeps the first key, so these rows open only with what `sync` brings.
    pipeline.shell("blindsieve rotate --owner owner; blindsieve publish --owner owner").succeeded();
    second.terminate();
    let second = start_pod(&pipeline, "selector", 1);
    pipeline.produce(20..40);
    await_ready(&second);
    await_rows(40);
    for pod in [first, second, subscriber] {
        assert!(!pod.terminate().stderr.contains("secret 0"), "plaintext is in a pod's log");
    }
    assert_same(received(), ALICE.expects(0..40));
}
