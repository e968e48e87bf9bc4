mod observer;
mod patients;

use std::future::pending;

use anyhow::{Result, ensure};
use blindsieve::{Owner, Reach, Schema};
use blindsieve_kafka::{Consumer, Options, Producer, Publication, publish, run_selector};
use clap::Args;
use futures::TryStreamExt;
use futures::executor::block_on;
use futures::future::try_join_all;
use observer::PARTITIONS;
use patients::{COLUMNS, HOSPITALS, Patient, SUBSCRIBERS};
use rdkafka::mocking::MockCluster;

use crate::args::KafkaArgs;
use crate::settings::KafkaSettings;
use crate::terminal::{self, count, list, say};

/// Run three hospitals, a selector and three subscribers, and show what each one saw
#[derive(Args)]
#[command(after_help = "Without --brokers it runs on a mock cluster inside this process.

Example:
  blindsieve demo")]
pub(crate) struct Demo {
    /// The encryption scheme
    #[arg(long, default_value = "fast", value_parser = ["fast", "compact", "paper"])]
    layout: String,
    #[command(flatten)]
    kafka: KafkaArgs,
}

impl Demo {
    pub(crate) fn run(mut self, kafka: &KafkaSettings) -> Result<()> {
        let (mut stream, mut mock) = (format!("demo-{:08x}", rand::random::<u32>()), None);
        let no_settings = KafkaSettings::default();
        if self.kafka.brokers.is_none() {
            stream = "patients".into();
            let cluster = mock.insert(MockCluster::new(1)?);
            self.kafka.use_mock(cluster.bootstrap_servers());
            // The mock has no admin API.
            let own = SUBSCRIBERS.iter().map(|it| format!("to.{}", it.name));
            for topic in own.chain(["sealed", "dead", "keys", "subscriptions"].map(String::from)) {
                cluster.create_topic(&format!("{stream}.{topic}"), PARTITIONS.into(), 1)?;
            }
        }
        let mut options = self.kafka.options(if mock.is_some() { &no_settings } else { kafka })?;
        (options.until_end, options.partitions) = (true, Some(PARTITIONS));
        let place = if mock.is_some() { "a mock Kafka" } else { "Kafka, where its topics stay" };
        say!(
            "Running stream {stream} in the {} layout on {place}. This takes a few seconds.",
            self.layout
        );

        let patients: Vec<_> = (0..HOSPITALS.len()).map(patients::generate).collect();
        let schema = format!("stream = '{stream}'\nlayout = '{}'\n{COLUMNS}", self.layout);
        let received = block_on(pipeline(Schema::from_toml(&schema)?, &patients, &options))?;
        let patients: Vec<_> = patients.into_iter().flatten().collect();
        report(&stream, &patients, received, &options)
    }
}

/// What each subscriber opened.
async fn pipeline(
    schema: Schema,
    patients: &[Vec<Patient>],
    options: &Options,
) -> Result<Vec<Vec<String>>> {
    let mut owner = Owner::init(schema)?;
    let mut tokens = Vec::new();
    for subscriber in &SUBSCRIBERS {
        let name = subscriber.name.parse()?;
        owner.grant(&name, subscriber.policy, Reach::Onwards)?;
        tokens.push(owner.authorize_dec(&name, None)?);
    }
    publish(Publication::new(&owner, |_| None)?, options.clone()).await?;

    let key = owner.public_key();
    let hospital = async |patients: &Vec<Patient>| {
        let producer = Producer::connect(key, options.clone()).await?;
        try_join_all(patients.iter().map(|patient| producer.send_row(patient))).await
    };
    try_join_all(patients.iter().map(hospital)).await?;
    run_selector(key, options.clone(), pending::<()>()).await?;
    let subscriber = async |token| {
        let consumer = Consumer::connect(token, options.clone()).await?;
        consumer.map_ok(|delivery| blindsieve_formats::to_json(&delivery.row)).try_collect().await
    };
    Ok(try_join_all(tokens.into_iter().map(subscriber)).await?)
}

fn report(
    stream: &str,
    patients: &[Patient],
    received: Vec<Vec<String>>,
    options: &Options,
) -> Result<()> {
    let stream = format!("{}{stream}", options.topic_prefix);
    let sealed = observer::payloads(options, &format!("{stream}.sealed"))?;
    let holds =
        |record: &Vec<u8>, name: &str| record.windows(name.len()).any(|it| it == name.as_bytes());
    let legible =
        patients.iter().filter(|it| sealed.iter().any(|record| holds(record, &it.name))).count();
    let sizes: std::collections::BTreeSet<_> = sealed.iter().map(Vec::len).collect();
    let ending = |record: &Vec<u8>| -> String {
        record[record.len().saturating_sub(32)..].iter().map(|byte| format!("{byte:02x}")).collect()
    };
    let mut lines = vec![
        format!(
            "HOSPITALS   {} sealed {} made-up patients with one public key:",
            list(HOSPITALS),
            patients.len()
        ),
        format!("  {}", serde_json::to_string(&patients[0])?),
        String::new(),
        format!(
            "BROKER      saw {} of {} bytes, with {legible} legible names:",
            count(sealed.len(), "record"),
            list(sizes)
        ),
    ];
    lines.extend(sealed.iter().take(2).map(|record| format!("  …{}", ending(record))));
    lines.extend([
        String::new(),
        "SELECTOR    saw the same bytes, and which records match each policy:".into(),
    ]);
    let mut is_right = sealed.len() == patients.len() && legible == 0;
    let mut views = Vec::new();
    for (subscriber, mut rows) in SUBSCRIBERS.iter().zip(received) {
        let topic = format!("{stream}.to.{}", subscriber.name);
        let forwarded = observer::payloads(options, &topic)?;
        lines.push(format!("  {:>3} to {topic}", forwarded.len()));
        let mut expected: Vec<_> = patients.iter().filter_map(subscriber.expects).collect();
        views.extend([
            String::new(),
            format!("{:<11} {}", subscriber.name.to_uppercase(), subscriber.policy),
        ]);
        views.push(format!(
            "  opened {}, such as {}",
            count(rows.len(), "row"),
            rows.first().map_or("none", |it| it)
        ));
        rows.sort();
        expected.sort();
        is_right &= rows == expected && forwarded.len() == expected.len();
    }
    terminal::show(&[lines, views].concat())?;
    ensure!(is_right, "this differs from filtering the plaintext");
    Ok(terminal::show(&[
        String::new(),
        "Each subscriber got exactly what filtering the plaintext gives.".into(),
    ])?)
}
