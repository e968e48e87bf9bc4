//! Notes the commit, for `--version` and the metric `build_info`.

use std::path::Path;
use std::process::Command;

fn git(arguments: &[&str]) -> Option<String> {
    let output = Command::new("git").args(arguments).output().ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    output.status.success().then(|| text.trim().to_owned())
}

fn main() {
    // A packaged crate may lie inside someone else's repository.
    let is_ours = git(&["rev-parse", "--show-prefix"]).is_some_and(|at| at == "connectors/cli/");
    let commit = git(&["rev-parse", "--short", "HEAD"]).filter(|_| is_ours);
    let suffix = commit.as_ref().map_or(String::new(), |commit| format!(" ({commit})"));
    println!("cargo::rustc-env=BUILD_COMMIT={}", commit.unwrap_or_default());
    println!("cargo::rustc-env=BUILD_VERSION={}{suffix}", env!("CARGO_PKG_VERSION"));
    println!("cargo::rerun-if-changed=build.rs");
    // Unlike HEAD itself, its log changes with every commit.
    let log = git(&["rev-parse", "--git-path", "logs/HEAD"]);
    if let Some(log) = log.filter(|log| is_ours && Path::new(log).exists()) {
        println!("cargo::rerun-if-changed={log}");
    }
}
