use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use blindsieve::{Identity, Ledger, MasterKey, Owner};
use tempfile::TempDir;

use crate::{Finished, Process};

/// A scratch folder in which `blindsieve` is run.
pub struct Site {
    folder: TempDir,
    binary: PathBuf,
    variables: Vec<(String, String)>,
}

impl Site {
    /// An empty one. Only the crate of the binary knows its path.
    pub fn new(binary: impl AsRef<Path>) -> Self {
        Self {
            folder: TempDir::new().unwrap(),
            binary: binary.as_ref().into(),
            variables: Vec::new(),
        }
    }

    /// Sets a variable for every command.
    #[must_use]
    pub fn with(mut self, name: &str, value: &str) -> Self {
        self.variables.push((name.into(), value.into()));
        self
    }

    /// A path inside it.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Writes a file.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    /// Reads a file.
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Starts `blindsieve` with these arguments, quoted as for a shell.
    pub fn spawn(&self, arguments: &str) -> Process {
        self.spawn_other(&self.binary, arguments)
    }

    /// Likewise with another build of it.
    pub fn spawn_other(&self, binary: &Path, arguments: &str) -> Process {
        Process::spawn(self.command(binary).args(shlex::split(arguments).unwrap()))
    }

    /// Runs it to its end.
    #[track_caller]
    pub fn run(&self, arguments: &str) -> Finished {
        self.spawn(arguments).finish()
    }

    /// Runs it, and checks that it succeeds.
    #[track_caller]
    pub fn ok(&self, arguments: &str) -> Finished {
        self.run(arguments).succeeded()
    }

    /// Runs a bash script that has `blindsieve` on its path and stops at any failure.
    #[track_caller]
    pub fn shell(&self, script: &str) -> Finished {
        self.spawn_shell(script).finish()
    }

    /// Starts such a script.
    pub fn spawn_shell(&self, script: &str) -> Process {
        let path = format!(
            "{}:{}",
            self.binary.parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        let mut bash = self.command("bash".as_ref());
        Process::spawn(bash.env("PATH", path).args(["-euo", "pipefail", "-c", script]))
    }

    /// Makes the owner's folder `owner`, with these grants.
    pub fn init(&self, schema: &str, grants: &[(&str, &str)]) {
        self.write("schema.toml", schema);
        self.ok("init --schema schema.toml --owner owner");
        grants.iter().for_each(|(name, policy)| {
            drop(self.ok(&format!("grant {name} \"{policy}\" --owner owner")))
        });
    }

    /// What the unlocked folder `owner` holds.
    pub fn owner(&self) -> Owner {
        let key = |entry: std::io::Result<fs::DirEntry>| {
            MasterKey::from_bytes(&fs::read(entry.unwrap().path()).unwrap()).unwrap()
        };
        let identity = Identity::from_bytes(&self.read("owner/identity.key")).unwrap();
        let ledger = Ledger::from_bytes(&self.read("owner/ledger")).unwrap();
        Owner::restore(identity, ledger, fs::read_dir(self.path("owner/keys")).unwrap().map(key))
            .unwrap()
    }

    fn command(&self, program: &Path) -> Command {
        let mut command = Command::new(program);
        // The developer's own settings must not send a test to a real cluster.
        for (name, _) in
            std::env::vars_os().filter(|(it, _)| it.as_encoded_bytes().starts_with(b"BLINDSIEVE_"))
        {
            command.env_remove(name);
        }
        command.current_dir(self.folder.path()).envs(self.variables.iter().cloned());
        command
    }
}
