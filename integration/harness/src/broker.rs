use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use crate::in_repository;

/// A real Kafka node, run by `integration/kafka`. It is stopped on drop.
pub struct Broker {
    /// Its plaintext listener, where anyone may do anything.
    pub address: String,
    state: TempDir,
    /// Stops the node once its input closes, which also happens if this process is killed.
    guard: Child,
}

impl Broker {
    /// Starts a new node.
    pub fn start() -> Self {
        let state = TempDir::new().unwrap();
        let mut guard = Command::new("sh");
        guard.args(["-c", "trap '' INT TERM; read -r _; \"$0\" down \"$1\""]);
        guard.arg(in_repository("integration/kafka")).arg(state.path().join("node"));
        let guard = guard.stdin(Stdio::piped()).spawn().unwrap();
        let mut broker = Self { address: String::new(), state, guard };
        broker.address = broker.script("up");
        broker
    }

    /// Kills it with SIGKILL.
    pub fn kill(&self) {
        self.script("kill");
    }

    /// Starts it again, with its data and address.
    pub fn restart(&self) {
        self.script("up");
    }

    /// The flags that log in as `user` over TLS, where ACLs apply.
    pub fn secure_flags(&self, user: &str, password: &str) -> String {
        let address = std::fs::read_to_string(self.node().join("secure-address")).unwrap();
        format!(
            "--brokers {} -X security.protocol=sasl_ssl -X ssl.ca.location={} \
             -X sasl.mechanism=SCRAM-SHA-256 -X sasl.username={user} -X sasl.password={password}",
            address.trim(),
            self.node().join("ca.pem").display()
        )
    }

    /// The command line of `kafka-acls.sh` for this node.
    pub fn acl_command(&self) -> String {
        let script = in_repository("integration/kafka");
        format!(
            "{} tool org.apache.kafka.tools.AclCommand --bootstrap-server {}",
            script.display(),
            self.address
        )
    }

    fn node(&self) -> PathBuf {
        self.state.path().join("node")
    }

    fn script(&self, action: &str) -> String {
        let mut command = Command::new(in_repository("integration/kafka"));
        let output = command.arg(action).arg(self.node()).output().unwrap();
        assert!(
            output.status.success(),
            "kafka {action}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8_lossy(&output.stdout).lines().last().unwrap_or_default().to_owned()
    }
}

impl Drop for Broker {
    fn drop(&mut self) {
        // Waiting closes its input first.
        let _ = self.guard.wait();
    }
}
