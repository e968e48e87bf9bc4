//! Credentials that change. The broker ends an OAUTHBEARER session when its token expires.

use std::io::Write;
use std::time::{Duration, SystemTime};

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use blindsieve::PublicKey;
use blindsieve_harness::Broker;
use blindsieve_harness::visits::{self, ALICE, assert_same};
use blindsieve_kafka::{BearerToken, ClientConfig, Login, Options, Producer};
use futures::executor::block_on;

use crate::pipeline::{KEY, Pipeline, texts};

/// The test broker's super user, so that these tests need no ACLs.
const USER: &str = "ANONYMOUS";

fn jwt(expires: SystemTime) -> String {
    let seconds = expires.duration_since(SystemTime::UNIX_EPOCH).unwrap().as_secs();
    let parts = [r#"{"alg":"none"}"#.into(), format!(r#"{{"sub":"{USER}","exp":{seconds}}}"#)];
    parts.map(|part| BASE64_URL_SAFE_NO_PAD.encode(part) + ".").concat()
}

fn secure_flags(broker: &Broker) -> String {
    let (address, settings) = broker.secure();
    format!("--brokers {address} -X {}", settings.join(" -X "))
}

pub(crate) fn a_command_s_tokens_are_renewed_in_every_role(broker: &Broker) {
    let pipeline = Pipeline::unpublished(broker, "bearer", "", &[ALICE.grant()]);
    let script = r#"
        encode() { printf %s "$1" | basenc --base64url -w0 | tr -d =; }
        echo >> "calls-$1"
        echo "$(encode '{"alg":"none"}').$(encode "{\"sub\":\"USER\",\"exp\":$(($(date +%s) + 8))}")."
    "#;
    pipeline.write("token.sh", script.replace("USER", USER));
    let with = |command: &str, oauth: &str| {
        format!("{command} {} --oauth-command '{oauth}'", secure_flags(broker))
    };
    let by = |role: &str, command: &str| with(command, &format!("sh token.sh {role}"));
    for (oauth, cause) in [
        ("exit 3", "exit status: 3"),
        ("echo hunter2 hunter2", "one bearer token"),
        ("echo hunter2", "SASL"),
        (&format!("echo {}", jwt(SystemTime::now() - Duration::from_secs(9))), "has expired"),
    ] {
        let refused = pipeline.run(&with("publish --owner owner", oauth));
        assert!(!refused.failed_with(&["cannot authenticate", cause]).stderr.contains("hunter2"));
    }
    let publish = by("owner", "publish --owner owner -X sasl.oauthbearer.extensions=EXTENSIONS");
    // RFC 7628 reserves this key.
    pipeline.run(&publish.replace("EXTENSIONS", "auth=a")).failed_with(&["reserved `auth`"]);
    pipeline.ok(&publish.replace("EXTENSIONS", "logicalCluster=lkc-1,identityPoolId=pool-2"));
    let unsupplied =
        format!("publish --owner owner {} -X sasl.mechanism=OAUTHBEARER", secure_flags(broker));
    pipeline.run(&unsupplied).failed_with(&["OAUTHBEARER needs --oauth-command"]);

    let names = ["produce", "selector", "consume"];
    let commands =
        [format!("produce {KEY}"), format!("selector {KEY}"), Pipeline::consume_command("alice")];
    let [mut producer, selector, consumer] =
        [0, 1, 2].map(|at| pipeline.start(&by(names[at], &commands[at])));
    let mut input = producer.take_stdin();
    input.write_all(visits::jsonl(0..10).as_bytes()).unwrap();
    consumer.await_metric("rows_out_total", "", 4);
    // By the fourth token, the first has expired.
    selector.until("each has had four tokens", || {
        names.iter().all(|name| pipeline.read(&format!("calls-{name}")).len() >= 4)
    });
    input.write_all(visits::jsonl(10..20).as_bytes()).unwrap();
    drop(input);
    producer.finish().succeeded();
    consumer.await_metric("rows_out_total", "", 8);
    pipeline.ok(&by("replay", &format!("replay alice {KEY}"))).said(&["delivered 0"]);
    [selector, consumer].into_iter().for_each(|role| drop(role.terminate()));
    pipeline.assert_exactly_once(&ALICE, 0..20);
    pipeline.ok(&by("demo", "demo --topic-prefix team."));
}

pub(crate) fn oidc_and_a_callback_log_in(broker: &Broker) {
    let pipeline = Pipeline::unpublished(broker, "oidc", "", &[ALICE.grant()]);
    let in_an_hour = SystemTime::now() + Duration::from_secs(3600);
    let provider = tiny_http::Server::http("127.0.0.1:0").unwrap();
    let url = format!("http://{}/token", provider.server_addr());
    std::thread::spawn(move || {
        let known = format!("Basic {}", BASE64_STANDARD.encode("app:right"));
        let json: tiny_http::Header = "Content-Type: application/json".parse().unwrap();
        for request in provider.incoming_requests() {
            let (status, body) = match request.headers().iter().any(|it| it.value == known[..]) {
                true => (200, format!(r#"{{"access_token":"{}"}}"#, jwt(in_an_hour))),
                false => (401, r#"{"error":"invalid_client"}"#.into()),
            };
            let _ = request.respond(
                tiny_http::Response::from_data(body)
                    .with_header(json.clone())
                    .with_status_code(status),
            );
        }
    });
    let with = |command: &str, secret: &str| {
        let oidc = [
            "method=oidc",
            "client.id=app",
            &format!("client.secret={secret}"),
            &format!("token.endpoint.url={url}"),
        ];
        let oidc = oidc.map(|setting| format!("-X sasl.oauthbearer.{setting}")).join(" ");
        format!("{command} {} -X sasl.mechanism=OAUTHBEARER {oidc}", secure_flags(broker))
    };
    let refused = pipeline.run(&with("publish --owner owner", "hunter2"));
    assert!(!refused.failed_with(&["cannot authenticate"]).stderr.contains("hunter2"));
    pipeline.ok(&with("publish --owner owner", "right"));

    let (address, settings) = broker.secure();
    let pairs = settings
        .iter()
        .map(|it| it.split_once('=').unwrap())
        .chain([("bootstrap.servers", &address[..])]);
    let mut options = Options::from(
        pairs.map(|(key, value)| (key.into(), value.into())).collect::<ClientConfig>(),
    );
    options.login = Some(Login::new(move || Ok(BearerToken::new(jwt(in_an_hour), in_an_hour))));
    let key = PublicKey::from_bytes(&pipeline.read("owner/stream.pub")).unwrap();
    let row: serde_json::Value = serde_json::from_str(&visits::json(0)).unwrap();
    block_on(async { Producer::connect(&key, options).await?.send_row(&row).await }).unwrap();

    pipeline.ok(&with(&format!("selector {KEY} --until-end"), "right"));
    let consume = format!("{} --until-end", Pipeline::consume_command("alice"));
    let received = pipeline.ok(&with(&consume, "right")).stdout;
    assert_same(received.lines().map(String::from).collect(), ALICE.expects(0..1));
}

pub(crate) fn renewed_certificates_and_passwords_are_read_again(_: &Broker) {
    let broker = Broker::start();
    let pipeline = Pipeline::new(&broker, "renewed", &[ALICE.grant()]);
    pipeline.topics.create("renewed-out", 1);
    let (folder, (address, _)) = (broker.folder(), broker.secure());
    let authorities = format!("[kafka]\nssl.ca.location = '{}/ca.pem'\n", folder.display());
    let write_password = |password: &str| {
        let scram = "security.protocol = 'sasl_ssl'\nsasl.mechanism = 'SCRAM-SHA-256'";
        let user = format!("sasl.username = 'admin'\nsasl.password = '{password}'");
        pipeline.write("scram.toml", format!("{authorities}{scram}\n{user}"));
    };
    let copy_certificate = || std::fs::copy(folder.join("broker.p12"), pipeline.path("client.p12"));
    write_password("admin-password");
    copy_certificate().unwrap();
    let keystore = "ssl.keystore.location = 'client.p12'\nssl.keystore.password = 'test-only'";
    pipeline.write("mutual.toml", format!("{authorities}security.protocol = 'ssl'\n{keystore}"));
    let mutual = std::fs::read_to_string(folder.join("mutual-address")).unwrap();
    let (scram, consume) =
        (format!("--config scram.toml --brokers {address}"), Pipeline::consume_command("alice"));
    let [mut producer, selector, bridge, consumer] = [
        format!("produce {KEY} {scram}"),
        format!("selector {KEY} {scram}"),
        format!("{consume} --to-topic renewed-out {scram}"),
        format!("{consume} --config mutual.toml --brokers {mutual}"),
    ]
    .map(|command| pipeline.start(&command));
    let mut input = producer.take_stdin();
    input.write_all(visits::jsonl(0..10).as_bytes()).unwrap();
    [&bridge, &consumer].iter().for_each(|role| role.await_metric("rows_out_total", "", 4));

    let change = "--alter --entity-type users --entity-name admin --add-config 'SCRAM-SHA-256=[password=new]'";
    pipeline.shell(&format!("{} {change}", broker.tool("ConfigCommand"))).succeeded();
    broker.renew_certificate();
    broker.kill();
    broker.restart();
    // The new authority is not enough for any of them.
    input.write_all(visits::jsonl(10..20).as_bytes()).unwrap();
    selector.await_message("Authentication failure");
    consumer.await_message("trying the new credentials");
    assert_eq!(producer.metric("rows_out_total", ""), 10.0);
    write_password("new");
    copy_certificate().unwrap();
    drop(input);
    producer.finish().succeeded();
    bridge.await_metric("rows_out_total", "", 8);
    let last = ALICE.expects(0..20);
    consumer.until("it has every row", || last.iter().all(|row| consumer.stdout().contains(row)));
    [selector, bridge, consumer].into_iter().for_each(|role| drop(role.terminate()));
    assert_same(texts(&pipeline.topics, "renewed-out"), ALICE.expects(0..20));
    pipeline.assert_exactly_once(&ALICE, 0..20);
}
