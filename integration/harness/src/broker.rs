use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use crate::{Process, SETUP_DEADLINE, eventually, in_repository};

/// Real Kafka, run by `integration/kafka`. It is stopped on drop.
pub struct Broker {
    /// Its plaintext listeners, where anyone may do anything.
    pub address: String,
    state: TempDir,
    /// Stops the node once its input closes, which also happens if this process is killed.
    guard: Child,
}

impl Broker {
    /// Starts a new node.
    pub fn start() -> Self {
        Self::cluster_of(1)
    }

    /// Starts brokers, which are nodes 1 and up. Several have node 0 as their controller.
    pub fn cluster_of(brokers: usize) -> Self {
        let state = TempDir::new().unwrap();
        let mut guard = Command::new("sh");
        guard.args(["-c", "trap '' INT TERM; read -r _; \"$0\" down \"$1\""]);
        guard.arg(in_repository("integration/kafka")).arg(state.path().join("node"));
        let guard = guard.stdin(Stdio::piped()).spawn().unwrap();
        let mut broker = Self { address: String::new(), state, guard };
        broker.address = broker.script(&["up", "--brokers", &brokers.to_string()], None);
        broker
    }

    /// Kills it with SIGKILL.
    pub fn kill(&self) {
        self.act_on(1, "kill");
    }

    /// Does one of `kill`, `stop`, `freeze` and `thaw` to a node.
    pub fn act_on(&self, node: usize, action: &str) {
        self.script(&[action], Some(node));
    }

    /// Starts each node that is not running, with its data and address.
    pub fn restart(&self) {
        self.script(&["up"], None);
    }

    /// Makes a certificate under a new authority, and adds that to the clients' file of authorities.
    /// Each broker takes it at its next start.
    pub fn renew_certificate(&self) {
        self.script(&["renew"], None);
    }

    /// The address and the settings of its TLS listener, where ACLs apply.
    pub fn secure(&self) -> (String, [String; 2]) {
        let address = std::fs::read_to_string(self.folder().join("secure-address")).unwrap();
        let authority = format!("ssl.ca.location={}", self.folder().join("ca.pem").display());
        (address.trim().into(), ["security.protocol=sasl_ssl".into(), authority])
    }

    /// The flags that authenticate there as `user`.
    pub fn secure_flags(&self, user: &str, password: &str) -> String {
        let (address, settings) = self.secure();
        format!(
            "--brokers {address} -X {} \
             -X sasl.mechanism=SCRAM-SHA-256 -X sasl.username={user} -X sasl.password={password}",
            settings.join(" -X ")
        )
    }

    /// The command line of one of Kafka's tools, such as `AclCommand`, for these brokers.
    pub fn tool(&self, name: &str) -> String {
        let script = in_repository("integration/kafka");
        format!("{} tool {name} --bootstrap-server {}", script.display(), self.address)
    }

    /// Where its data and logs are.
    pub fn folder(&self) -> PathBuf {
        self.state.path().join("node")
    }

    fn script(&self, action: &[&str], node: Option<usize>) -> String {
        let mut command = Command::new(in_repository("integration/kafka"));
        command.args(action).arg(self.folder()).args(node.map(|node| node.to_string()));
        let output = Process::spawn(&mut command).finish_within(SETUP_DEADLINE).succeeded();
        output.stdout.lines().last().unwrap_or_default().to_owned()
    }
}

impl Drop for Broker {
    fn drop(&mut self) {
        drop(self.guard.stdin.take());
        eventually("Kafka has stopped", || self.guard.try_wait().unwrap().is_some());
    }
}
