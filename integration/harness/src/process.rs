use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};
use tempfile::NamedTempFile;

use crate::{DEADLINE, eventually, within};

/// A running program, with its output kept in files. It is killed on drop.
pub struct Process {
    child: Child,
    label: String,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

/// What a program left behind.
#[derive(Debug)]
pub struct Finished {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    /// Its standard output.
    pub stdout: String,
    /// Its standard error.
    pub stderr: String,
}

impl Process {
    /// Starts a program with a pipe as its input.
    pub fn spawn(command: &mut Command) -> Self {
        let [stdout, stderr] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        command
            .stdin(Stdio::piped())
            .stdout(stdout.reopen().unwrap())
            .stderr(stderr.reopen().unwrap());
        let label = format!("{:?}", command.get_args().collect::<Vec<_>>());
        Self { child: command.spawn().unwrap(), label, stdout, stderr }
    }

    /// Its input. Dropping it ends the input.
    pub fn take_stdin(&mut self) -> ChildStdin {
        self.child.stdin.take().unwrap()
    }

    /// What it has written to standard output so far.
    pub fn stdout(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.stdout.path()).unwrap()).into_owned()
    }

    /// What it has written to standard error so far.
    pub fn stderr(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.stderr.path()).unwrap()).into_owned()
    }

    /// Sends it a signal.
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Whether a signal was sent that it has not taken yet.
    pub fn has_pending_signal(&self) -> bool {
        !self.has_exited() && self.status("ShdPnd:").is_some_and(|mask| mask.contains(|c| c != '0'))
    }

    fn status(&self, field: &str) -> Option<String> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        status.lines().find_map(|line| Some(line.strip_prefix(field)?.trim().to_owned()))
    }

    /// It is not reaped here, so its id stays its own and its times stay readable.
    pub fn has_exited(&self) -> bool {
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        waitid(WaitId::Pid(Pid::from_child(&self.child)), options).unwrap().is_some()
    }

    /// Waits until `holds` does, and fails if the program ends first.
    #[track_caller]
    pub fn until(&self, what: &str, mut holds: impl FnMut() -> bool) {
        eventually(what, || {
            let has_exited = self.has_exited();
            holds() || if has_exited { panic!("it ended before {what}") } else { false }
        });
    }

    /// Waits until it has said this on standard error.
    #[track_caller]
    pub fn await_message(&self, part: &str) {
        self.until(&format!("it says {part:?}"), || self.stderr().contains(part));
    }

    /// Where it serves metrics, if it was started with `--metrics 0`.
    pub fn address(&self) -> String {
        self.await_message("/metrics");
        self.stderr().split("http://").nth(1).unwrap().split('/').next().unwrap().to_owned()
    }

    /// The sum of the series of `blindsieve_NAME` whose labels contain `labels`.
    pub fn metric(&self, name: &str, labels: &str) -> f64 {
        let (start, page) =
            (format!("blindsieve_{name}{{"), http_get(&self.address(), "/metrics").1);
        let series = page.lines().filter(|line| line.starts_with(&start) && line.contains(labels));
        series.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
    }

    /// Waits until that sum is `least` or more.
    #[track_caller]
    pub fn await_metric(&self, name: &str, labels: &str, least: usize) {
        self.until(&format!("{name} {labels} reaches {least}"), || {
            self.metric(name, labels) >= least as f64
        });
    }

    /// The processor time of all its threads so far.
    pub fn cpu(&self) -> Duration {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.child.id())).unwrap();
        let after_name = stat.rsplit(") ").next().unwrap().split(' ');
        let ticks: f64 = after_name.skip(11).take(2).map(|it| it.parse::<f64>().unwrap()).sum();
        Duration::from_secs_f64(ticks / rustix::param::clock_ticks_per_second() as f64)
    }

    /// The most memory that it has had resident, in MiB, or 0 once it has exited.
    pub fn peak_mib(&self) -> f64 {
        let peak = self.status("VmHWM:");
        peak.map_or(0.0, |kib| kib.trim_end_matches("kB").trim().parse::<f64>().unwrap() / 1024.0)
    }

    /// Ends its input, and waits for it.
    #[track_caller]
    pub fn finish(self) -> Finished {
        self.finish_within(DEADLINE)
    }

    /// Likewise, with another deadline.
    #[track_caller]
    pub fn finish_within(mut self, deadline: Duration) -> Finished {
        drop(self.child.stdin.take());
        within(deadline, "it exits", || self.has_exited());
        Finished {
            code: self.child.wait().unwrap().code(),
            stdout: self.stdout(),
            stderr: self.stderr(),
        }
    }

    /// Sends SIGTERM, and checks that it ends well.
    #[track_caller]
    pub fn terminate(self) -> Finished {
        self.signal(Signal::TERM);
        self.finish().succeeded()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
        if std::thread::panicking() {
            eprintln!("--- {}\n{}", self.label, self.stderr());
        }
    }
}

impl Finished {
    /// Checks that it exited with 0.
    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self
    }

    /// Checks that it exited with 1, and said each of these.
    #[track_caller]
    pub fn failed_with(self, parts: &[&str]) -> Self {
        assert_eq!(self.code, Some(1), "{}", self.stderr);
        self.said(parts)
    }

    /// Checks that it said each of these on standard error.
    #[track_caller]
    pub fn said(self, parts: &[&str]) -> Self {
        parts.iter().for_each(|part| {
            assert!(self.stderr.contains(part), "no {part:?} in: {}", self.stderr)
        });
        self
    }
}

/// The status and body of a page, or status 0 if nothing answers.
pub fn http_get(address: &str, path: &str) -> (u16, String) {
    let mut response = String::new();
    let _ = TcpStream::connect(address).and_then(|mut stream| {
        stream.set_read_timeout(Some(DEADLINE / 6))?;
        stream.write_all(format!("GET {path} HTTP/1.0\r\nHost: {address}\r\n\r\n").as_bytes())?;
        stream.read_to_string(&mut response)
    });
    let (head, body) = response.split_once("\r\n\r\n").unwrap_or_default();
    (head.split(' ').nth(1).map_or(0, |status| status.parse().unwrap()), body.to_owned())
}
