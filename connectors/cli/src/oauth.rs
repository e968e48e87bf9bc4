//! `--oauth-command`: bearer tokens from a program of the user's choice.

use std::io::Read;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, bail, ensure};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use blindsieve_kafka::{BearerToken, Login};
use zeroize::Zeroizing;

const TIME_LIMIT: Duration = Duration::from_secs(30);
const MOST_BYTES: usize = 64 << 10;
/// For a token that does not say. Those of AWS IAM last three times as long.
const ASSUMED_LIFE: Duration = Duration::from_secs(300);

pub(crate) fn login(command: &str) -> Login {
    let command = command.to_owned();
    Login::new(move || {
        // Neither the command nor its output is repeated, since both may hold secrets.
        let token = run(&command).map_err(|error| format!("the OAuth command {error:#}"))?;
        let expires = expiry(&token).unwrap_or_else(|| SystemTime::now() + ASSUMED_LIFE);
        Ok(BearerToken::new(token.to_string(), expires))
    })
}

fn run(command: &str) -> Result<Zeroizing<String>> {
    let mut shell = Command::new("sh");
    // Our own input may be the rows.
    shell.args(["-c", command]).stdin(Stdio::null()).stdout(Stdio::piped());
    let (start, mut child) = (Instant::now(), shell.spawn().context("did not start")?);
    let (stdout, (sender, printed)) =
        (child.stdout.take().context("has no output")?, mpsc::channel());
    thread::spawn(move || {
        let mut text = Zeroizing::new(String::with_capacity(MOST_BYTES + 64));
        let read = stdout.take(MOST_BYTES as u64 + 1).read_to_string(&mut text);
        sender.send(read.map(|_| text))
    });
    let status = loop {
        match child.try_wait()? {
            Some(status) => break status,
            None if start.elapsed() < TIME_LIMIT => thread::sleep(Duration::from_millis(5)),
            None => {
                let _ = child.kill().and_then(|()| child.wait());
                bail!("took more than {} seconds", TIME_LIMIT.as_secs());
            }
        }
    };
    ensure!(status.success(), "failed with {status}");
    let text = printed.recv_timeout(TIME_LIMIT).context("left its output open")?;
    let text = text.context("printed no text")?;
    let token = text.trim();
    let is_token = (1..=MOST_BYTES).contains(&token.len()) && token.bytes().all(is_token_byte);
    ensure!(is_token, "must print one bearer token, and nothing else");
    Ok(Zeroizing::new(token.to_owned()))
}

/// RFC 6750, section 2.1.
fn is_token_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-._~+/=".contains(&byte)
}

/// A JWT's `exp`. Checking the token is the broker's task.
fn expiry(token: &str) -> Option<SystemTime> {
    let claims =
        BASE64_URL_SAFE_NO_PAD.decode(token.split('.').nth(1)?.trim_end_matches('=')).ok()?;
    let seconds =
        serde_json::from_slice::<serde_json::Value>(&claims).ok()?.get("exp")?.as_f64()?;
    SystemTime::UNIX_EPOCH.checked_add(Duration::try_from_secs_f64(seconds).ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_jwt_tells_when_it_expires() {
        let jwt = |claims: &str| format!("e30.{}.", BASE64_URL_SAFE_NO_PAD.encode(claims));
        let expected = SystemTime::UNIX_EPOCH + Duration::from_secs(1000);
        assert_eq!(expiry(&jwt(r#"{"exp":1000}"#)), Some(expected));
        for other in [jwt(r#"{"exp":-1}"#), jwt(r#"{"exp":1e300}"#), jwt("["), "opaque".into()] {
            assert_eq!(expiry(&other), None);
        }
    }
}
