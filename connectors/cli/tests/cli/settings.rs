use super::*;

#[test]
fn flags_come_before_variables_and_those_before_the_file() {
    let site = site();
    site.write("rows.csv", "a,b\n1,2\n");
    site.write(
        "settings.toml",
        "stream = 'general'\nthreads = 1\n[infer]\nstream = 'file'\nselectable = ['b']",
    );
    let stream = |prefix: &str, flags: &str| {
        let schema =
            site.shell(&format!("{prefix} blindsieve infer rows.csv {flags}")).succeeded().stdout;
        let schema = blindsieve::Schema::from_toml(&schema).unwrap();
        assert!(schema.columns()[1].is_selectable());
        schema.stream().to_string()
    };
    assert_eq!(stream("", "--config settings.toml"), "file");
    assert_eq!(
        stream("BLINDSIEVE_CONFIG=settings.toml BLINDSIEVE_STREAM=variable", ""),
        "variable"
    );
    assert_eq!(
        stream("BLINDSIEVE_STREAM=variable", "--config=settings.toml --stream flag"),
        "flag"
    );
}

/// Each is refused before anything connects.
#[test]
fn kafka_settings_pass_through_from_each_source_and_are_guarded() {
    let site = visits_site("");
    site.write("settings.toml", "[kafka]\nenable.auto.commit = true");
    let selector = "blindsieve selector --key owner/stream.pub --brokers 127.0.0.1:1";
    for (script, part) in [
        (format!("{selector} --config settings.toml"), "enable.auto.commit"),
        (
            format!("BLINDSIEVE_KAFKA_ISOLATION_LEVEL=read_uncommitted {selector}"),
            "isolation.level",
        ),
        (format!("{selector} -X sasl.pasword=hunter2"), "sasl.pasword"),
    ] {
        let run = site.shell(&script).said(&[part]);
        assert!(run.code == Some(2) && !run.stderr.contains("hunter2"), "{run:?}");
    }
}

#[test]
fn the_flags_of_a_bridge_need_its_topic() {
    let site = visits_site("");
    for (command, part) in [
        ("consume --token owner/grants/alice.mtoken --to-brokers 127.0.0.1:1", "need --to-topic"),
        ("consume --token owner/grants/alice.mtoken --key-column id", "need --to-topic"),
        ("consume --token owner/grants/alice.mtoken --reset-offsets latest", "need --to-topic"),
        ("produce --key owner/stream.pub --key-into id", "need --from-topic"),
        ("produce --key owner/stream.pub --from-brokers 127.0.0.1:1", "need --from-topic"),
    ] {
        let run = site.shell(&format!("blindsieve {command} --brokers 127.0.0.1:1")).said(&[part]);
        assert_eq!(run.code, Some(2), "{run:?}");
    }
}

#[test]
fn offsets_are_reset_only_from_the_command_line() {
    let site = visits_site("");
    site.write("settings.toml", "reset-offsets = 'nonsense'");
    for (command, part) in [
        ("consume --key-column id", "--key-column need --to-topic"),
        ("produce --key owner/stream.pub --from-brokers x", "--from-setting need --from-topic"),
    ] {
        for source in ["BLINDSIEVE_RESET_OFFSETS=nonsense", "BLINDSIEVE_CONFIG=settings.toml"] {
            site.shell(&format!("{source} blindsieve {command}")).said(&[part]);
        }
    }
}

#[test]
fn help_shows_no_secret_of_the_settings_file() {
    let site = site();
    let mut settings = String::from("oauth-command = 'echo hunter2'\nbrokers = 'shown:9092'\n");
    for side in ["to", "from"] {
        settings += &format!("{side}-setting = ['sasl.password=hunter2']\n");
        settings += &format!("{side}-oauth-command = 'echo hunter2'\n");
    }
    site.write("settings.toml", settings);
    for command in ["consume", "produce"] {
        let script = format!("blindsieve {command} --config settings.toml --help");
        let help = site.shell(&script).succeeded().stdout;
        assert!(help.contains("shown:9092") && !help.contains("hunter2"), "{help}");
    }
}

#[test]
fn the_sample_files_are_valid() {
    let config = blindsieve_harness::in_repository("config");
    let config = config.display();
    site().ok(&format!(
        "init --schema {config}/schema.toml --owner owner --config {config}/settings.toml"
    ));
}

#[test]
fn a_bad_value_is_blamed_on_the_file_only_if_it_came_from_there() {
    let site = site();
    site.write("bad.toml", "[infer]\ntime_zone = 'Mars'");
    let refusal = site.run("--config bad.toml infer --stream s");
    assert_eq!(refusal.said(&["bad.toml: setting \"time-zone\": expected UTC"]).code, Some(2));
    let refusal = site.run("--config bad.toml infer --stream s --time-zone Venus");
    assert!(!refusal.said(&["--time-zone"]).stderr.contains("bad.toml"));
}

#[test]
fn an_error_about_a_setting_says_where_it_came_from() {
    let site = visits_site("");
    site.write("settings.toml", "[kafka]\nrequest.required.acks = 1");
    let selector = "blindsieve selector --key owner/stream.pub --brokers 127.0.0.1:1";
    for (script, part) in [
        (format!("{selector} --config settings.toml"), "acks is set by [kafka] in settings.toml"),
        (
            format!("BLINDSIEVE_KAFKA_ACKS=0 {selector} --config settings.toml"),
            "by BLINDSIEVE_KAFKA_ACKS",
        ),
        (format!("BLINDSIEVE_KAFKA_NO_SUCH=1 {selector}"), "by BLINDSIEVE_KAFKA_NO_SUCH"),
        (format!("{selector} -X topic.request.required.acks=1"), "acks is set by -X"),
        (
            format!("{selector} -X security.protocol=ssl -X ssl.ca.location=gone"),
            "ssl.ca.location is set by -X",
        ),
        (
            format!("BLINDSIEVE_TOPIC_PREFIX=a/ {selector}"),
            "--topic-prefix is set by BLINDSIEVE_TOPIC_PREFIX",
        ),
        (format!("BLINDSIEVE_THREADS=many {selector}"), "BLINDSIEVE_THREADS: setting \"threads\""),
    ] {
        assert_eq!(site.shell(&script).said(&[part]).code, Some(2), "{script}");
    }
}

#[test]
fn a_kubernetes_service_s_variables_are_no_settings() {
    let names =
        ["PORT", "PORT_9092_TCP_ADDR", "SERVICE_HOST", "SERVICE_PORT_PLAIN", "HEADLESS_PORT"];
    let variables = names.map(|name| format!("BLINDSIEVE_KAFKA_{name}=1")).join(" ");
    let selector = "blindsieve selector --key owner/stream.pub --brokers 127.0.0.1:1";
    visits_site("")
        .shell(&format!("{variables} {selector}"))
        .failed_with(&["cannot reach Kafka at 127.0.0.1:1"]);
}

#[test]
fn a_flag_overrides_the_file_under_any_alias() {
    let site = visits_site("");
    site.write(
        "settings.toml",
        "[kafka]\nmetadata.broker.list = '127.0.0.1:2'\nrequest.required.acks = 1",
    );
    let selector = "selector --key owner/stream.pub --config settings.toml --brokers 127.0.0.1:1";
    let run = site.run(&format!("{selector} -X acks=all -X debug=broker"));
    assert!(
        !run.failed_with(&["cannot reach Kafka at 127.0.0.1:1", "INFO CONNECT"])
            .stderr
            .contains("127.0.0.1:2")
    );
}

#[test]
fn a_closed_standard_output_is_an_error() {
    let site = visits_site("");
    let consume = "consume --token owner/grants/alice.mtoken --brokers 127.0.0.1:1";
    for command in [consume, "grants --owner owner", "infer rows.csv --stream s <&-"] {
        site.shell(&format!("blindsieve {command} >&-"))
            .failed_with(&["standard output is closed"]);
    }
    site.shell("blindsieve infer rows.csv --stream s 1<>/dev/null").succeeded();
}
