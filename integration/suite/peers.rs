//! The programs of `integration/peers`, and the libraries of `integration/bindings`.

use std::net::TcpListener;
use std::process::Command;
use std::sync::{LazyLock, Mutex};

use blindsieve_harness::{Broker, Process, SETUP_DEADLINE, Signal, Site, http_get, in_repository};

fn output_of(script: &str, arguments: &[&str]) -> String {
    let process = Process::spawn(Command::new(in_repository(script)).args(arguments));
    process.finish_within(SETUP_DEADLINE).succeeded().stdout.trim().into()
}

pub(crate) static PYTHON_PATH: LazyLock<String> =
    LazyLock::new(|| output_of("integration/bindings", &["python"]));
pub(crate) static CLASS_PATH: LazyLock<String> =
    LazyLock::new(|| output_of("integration/bindings", &["java"]));

/// A site whose scripts have `$BROKERS`, `$REPOSITORY`, and the peers' Python as `$PYTHON`.
pub(crate) fn site(broker: &Broker) -> Site {
    static PYTHON: LazyLock<String> = LazyLock::new(|| {
        output_of("integration/peers", &["python", "-c", "import sys; print(sys.executable)"])
    });
    crate::pipeline::site(broker)
        .with("BROKERS", &broker.address)
        .with("PYTHON", &PYTHON)
        .with("PYTHONDONTWRITEBYTECODE", "1")
        .with("REPOSITORY", in_repository("").to_str().unwrap())
}

fn start(site: &Site, arguments: &str) -> Process {
    static FETCHED: LazyLock<String> = LazyLock::new(|| output_of("integration/peers", &["fetch"]));
    LazyLock::force(&FETCHED);
    site.spawn_other(&in_repository("integration/peers"), arguments)
}

/// Below those of `integration/kafka` and of clients, and never the same twice.
fn free_port() -> u16 {
    static NEXT: Mutex<u16> = Mutex::new(0);
    let mut next = NEXT.lock().unwrap();
    let first = (*next).max(10_000 + (std::process::id() % 50) as u16 * 20);
    let port = (first..).find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap();
    *next = port + 1;
    port
}

pub(crate) struct Registry {
    /// Of Confluent's API.
    pub(crate) url: String,
    pub(crate) address: String,
    _process: Process,
}

impl Registry {
    pub(crate) fn start(site: &Site) -> Self {
        let port = free_port();
        let (process, address) =
            (start(site, &format!("registry {port}")), format!("127.0.0.1:{port}"));
        process.until("it answers", || http_get(&address, "/apis/ccompat/v6/subjects").0 == 200);
        Self { url: format!("http://{address}/apis/ccompat/v6"), address, _process: process }
    }
}

pub(crate) struct Postgres {
    port: u16,
    process: Process,
}

impl Postgres {
    pub(crate) fn start(site: &Site) -> Self {
        let port = free_port();
        let process = start(site, &format!("postgres {} {port}", site.path("database").display()));
        process.await_message("ready to accept connections");
        Self { port, process }
    }

    pub(crate) fn run(&self, sql: &str) -> String {
        let mut psql = Command::new("psql");
        psql.args([
            "-XAtq",
            "-h",
            "127.0.0.1",
            "-U",
            "postgres",
            "-p",
            &self.port.to_string(),
            "-c",
            sql,
        ]);
        Process::spawn(psql.env("PGTZ", "UTC").env("PGCLIENTENCODING", "UTF8"))
            .finish()
            .succeeded()
            .stdout
            .trim()
            .into()
    }

    /// The settings of a Debezium connector for the table `visits`.
    pub(crate) fn source(&self, name: &str) -> String {
        format!(
            "name={name}\nconnector.class=io.debezium.connector.postgresql.PostgresConnector
            database.hostname=127.0.0.1\ndatabase.port={}\ndatabase.user=postgres\ndatabase.dbname=postgres
            plugin.name=pgoutput\nslot.name={name}\npublication.name=everything\ntopic.prefix={name}
            table.include.list=public.visits\nsnapshot.mode=no_data\nskipped.operations=none
            heartbeat.interval.ms=1000\n",
            self.port
        )
    }

    pub(crate) fn await_sources(&self, worker: &Process, count: usize) {
        let streaming = "SELECT count(*) FROM pg_stat_replication WHERE state = 'streaming'";
        worker.until("Debezium follows the log", || self.run(streaming) == count.to_string());
    }
}

impl Drop for Postgres {
    /// Unlike a kill, this also ends its children and frees their shared memory.
    fn drop(&mut self) {
        if !self.process.has_exited() {
            self.process.signal(Signal::QUIT);
            blindsieve_harness::eventually("PostgreSQL ends", || self.process.has_exited());
        }
    }
}

/// A worker with Debezium and whatever is in the site's folder `plugins`.
pub(crate) fn connect(site: &Site, broker: &Broker, connectors: &[String]) -> Process {
    connect_with_address(site, broker, connectors).0
}

/// Also the address of its REST API.
pub(crate) fn connect_with_address(
    site: &Site,
    broker: &Broker,
    connectors: &[String],
) -> (Process, String) {
    let address = format!("127.0.0.1:{}", free_port());
    std::fs::create_dir_all(site.path("plugins")).unwrap();
    let worker = format!(
        "bootstrap.servers={}\nlisteners=http://{address}\noffset.storage.file.filename=offsets
        plugin.path={},plugins\nplugin.discovery=service_load
        key.converter=org.apache.kafka.connect.json.JsonConverter
        value.converter=org.apache.kafka.connect.json.JsonConverter",
        broker.address,
        jars("plugins"),
    );
    let mut arguments = String::from("connect");
    for (at, settings) in [&worker].into_iter().chain(connectors).enumerate() {
        site.write(&format!("{at}.properties"), settings);
        arguments += &format!(" {at}.properties");
    }
    (start(site, &arguments), address)
}

/// The folder of a peer's jars.
pub(crate) fn jars(peer: &str) -> String {
    output_of("integration/peers", &["path", peer])
}

/// The code blocks of one language in a page of the manual.
pub(crate) fn blocks(page: &str, language: &str) -> Vec<String> {
    let page = std::fs::read_to_string(in_repository(&format!("docs/{page}.md"))).unwrap();
    let blocks = page.split("```").skip(1).step_by(2).filter_map(|it| it.strip_prefix(language));
    blocks.filter_map(|it| it.strip_prefix('\n')).map(String::from).collect()
}
