//! Secrets encrypted with age: to whom they are encrypted, and with what they are opened.

use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::process::{Command, Stdio};
use std::str::FromStr;

use age::armor::{ArmoredReader, ArmoredWriter, Format};
use age::secrecy::SecretString;
use age::{DecryptError, Decryptor, Encryptor, IdentityFile, plugin};
use anyhow::{Context, Result, anyhow, bail, ensure};
pub(crate) use blindsieve_files::age::is_encrypted;
use blindsieve_files::age::{Identity, decrypt};
use zeroize::Zeroizing;

use crate::files;
use crate::terminal::say;

/// scrypt's cost, as a power of two. age's defaults depend on the speed of the machine.
const SCRYPT_WRITES: u8 = 18;
const SCRYPT_READS_UP_TO: u8 = 20;
/// More than any list of identities.
const IDENTITY_BYTES: usize = 1 << 16;

pub(crate) const ARMOR_START: &str = "-----BEGIN AGE ENCRYPTED FILE-----";

/// Whom to encrypt to.
pub(crate) struct Recipient(Box<dyn age::Recipient + Send + Sync>);

impl FromStr for Recipient {
    type Err = anyhow::Error;

    #[expect(deprecated, reason = "age 1.1, which Debian has, knows only X25519 recipients")]
    fn from_str(text: &str) -> Result<Self> {
        if let Ok(classic) = text.parse::<age::x25519::Recipient>() {
            return Ok(Self(Box::new(classic)));
        }
        if let Ok(hybrid) = text.parse::<age::pq::Recipient>() {
            return Ok(Self(Box::new(hybrid)));
        }
        // The text is not repeated, since it may be a secret key that was given by mistake.
        let Ok(other) = text.parse::<plugin::Recipient>() else {
            bail!(
                "this is no age recipient; one starts with age1, and `age-keygen -y FILE` prints it"
            );
        };
        let plugin = plugin::RecipientPluginV1::new(
            other.plugin(),
            std::slice::from_ref(&other),
            &[],
            Prompts,
        );
        Ok(Self(Box::new(plugin.map_err(|error| anyhow!("{error}"))?)))
    }
}

impl Recipient {
    pub(crate) fn passphrase(passphrase: SecretString) -> Self {
        let mut recipient = age::scrypt::Recipient::new(passphrase);
        recipient.set_work_factor(SCRYPT_WRITES);
        Self(Box::new(recipient))
    }

    /// Parses one, and tries it.
    pub(crate) fn check(text: &str) -> Result<()> {
        text.parse::<Self>()?.encrypt(&[], Format::Binary).map(drop)
    }

    pub(crate) fn encrypt(&self, secret: &[u8], format: Format) -> Result<Vec<u8>> {
        // age panics on a recipient that is a point of low order.
        let start = AssertUnwindSafe(|| Encryptor::with_recipients([&*self.0 as _].into_iter()));
        let encryptor =
            catch_unwind(start).ok().context("nothing can be encrypted to this recipient")??;
        let mut writer = encryptor.wrap_output(ArmoredWriter::wrap_output(Vec::new(), format)?)?;
        writer.write_all(secret)?;
        Ok(writer.finish()?.finish()?)
    }
}

/// What to decrypt with.
#[derive(Default)]
pub(crate) struct Identities(Vec<Identity>);

impl Identities {
    /// As `age-keygen` writes them.
    pub(crate) fn parse(text: &[u8]) -> Result<Self> {
        let all = IdentityFile::from_buffer(text)?.with_callbacks(Prompts).into_identities()?;
        ensure!(!all.is_empty(), "it holds no age identity");
        Ok(Self(all))
    }

    pub(crate) fn from_file(path: &Path) -> Result<Self> {
        Self::parse(&files::read_secret(path, IDENTITY_BYTES)?)
            .with_context(|| path.display().to_string())
    }

    pub(crate) fn from_command(command: &str) -> Result<Self> {
        let run = || {
            let mut shell = Command::new("sh");
            let mut child =
                shell.args(["-c", command]).stdin(Stdio::null()).stdout(Stdio::piped()).spawn()?;
            let printed = files::read_bounded(
                child.stdout.take().context("it has no output")?,
                IDENTITY_BYTES,
            );
            let status = child.wait()?;
            ensure!(status.success(), "it failed ({status})");
            Self::parse(&printed?)
        };
        run().context("--identity-command")
    }

    pub(crate) fn passphrase(passphrase: SecretString) -> Self {
        let mut identity = age::scrypt::Identity::new(passphrase);
        identity.set_max_work_factor(SCRYPT_READS_UP_TO);
        Self(vec![Box::new(identity)])
    }

    pub(crate) fn and(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `None` if it is encrypted to none of them.
    pub(crate) fn open(&self, encrypted: &[u8]) -> Result<Option<Zeroizing<Vec<u8>>>> {
        decrypt(encrypted, &self.0).map_err(|error| match error {
            DecryptError::Io(error) => anyhow!(error).context("it is damaged"),
            other => other.into(),
        })
    }
}

pub(crate) fn needs_passphrase(encrypted: &[u8]) -> bool {
    Decryptor::new_buffered(ArmoredReader::new(encrypted)).is_ok_and(|it| it.is_scrypt())
}

/// Its first line.
pub(crate) fn passphrase_in(path: &Path) -> Result<SecretString> {
    let bytes = files::read_secret(path, IDENTITY_BYTES)?;
    let text = str::from_utf8(&bytes).ok().map(|text| text.trim_start_matches('\u{feff}'));
    let line = text.and_then(|text| text.lines().next()).filter(|line| !line.is_empty());
    line.map(SecretString::from).with_context(|| {
        format!("{}: its first line must be the passphrase, in UTF-8", path.display())
    })
}

/// Asks on the terminal itself, so it works in a pipeline too.
pub(crate) fn ask_secret(prompt: &str) -> io::Result<SecretString> {
    rpassword::prompt_password(format!("{prompt}: ")).map(SecretString::from)
}

/// How a plugin reaches the person at the terminal.
#[derive(Clone)]
struct Prompts;

impl age::Callbacks for Prompts {
    fn display_message(&self, message: &str) {
        say!("{message}");
    }

    fn confirm(&self, message: &str, yes: &str, no: Option<&str>) -> Option<bool> {
        let answer = self
            .request_public_string(&format!("{message} [y: {yes}, n: {}]", no.unwrap_or("no")))?;
        Some(answer.starts_with(['y', 'Y']))
    }

    fn request_public_string(&self, description: &str) -> Option<String> {
        rpassword::prompt_password(format!("{description}: ")).ok()
    }

    fn request_passphrase(&self, description: &str) -> Option<SecretString> {
        ask_secret(description).ok()
    }
}
