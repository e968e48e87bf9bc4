use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use blindsieve::{Kind, ProducerCertificate, ProducerSecret};
use clap::Args;

use crate::files::{self, SECRET};
use crate::terminal::{self, say};

/// Make a producer's own signing key, so that the owner never holds it
#[derive(Args)]
#[command(after_help = "Example:
  blindsieve signer north.signer                                 # prints the public key
  blindsieve enrol north --public-key KEY --owner owner          # the owner runs this
  blindsieve signer north.signer --certificate north.certificate")]
pub(crate) struct Signer {
    /// The secret file; it is made if it is not there
    file: PathBuf,
    /// Complete it with the certificate that the owner's `enrol` wrote
    #[arg(long, value_name = "FILE")]
    certificate: Option<PathBuf>,
}

impl Signer {
    pub(crate) fn run(self) -> Result<()> {
        let name = self.file.display();
        if !self.file.exists() && self.certificate.is_none() {
            files::replace(&self.file, &ProducerSecret::generate()?.to_bytes(), SECRET)?;
        }
        ensure!(
            files::kind_of(&self.file) != Some(Kind::Signer),
            "{name} has its certificate already"
        );
        let secret = files::load(&self.file, Kind::ProducerSecret, ProducerSecret::from_bytes)?;
        let Some(path) = &self.certificate else {
            terminal::show(&[secret.public_key().to_string()])?;
            say!(
                "{name} is secret. Give the owner that public key, for `enrol NAME --public-key`."
            );
            return Ok(());
        };
        let certificate = files::load(path, Kind::Certificate, ProducerCertificate::from_bytes)?;
        let signer = blindsieve::Signer::new(&secret, &certificate).ok();
        let signer =
            signer.with_context(|| format!("{}: it is for another key", path.display()))?;
        files::replace(&self.file, signer.as_bytes(), SECRET)?;
        say!(
            "{name} signs as {} on stream {}: use it as --signer.",
            signer.name(),
            signer.stream()
        );
        Ok(())
    }
}
