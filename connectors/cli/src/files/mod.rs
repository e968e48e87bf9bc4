//! Small files, read within a bound and replaced in one step.

pub(crate) mod age_files;

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use age_files::Identities;
use anyhow::{Context, Result, anyhow, ensure};
use blindsieve::{FormatError, Kind, Schema};
use zeroize::Zeroizing;

use crate::draft::{self, Draft};
use crate::terminal::say;

/// An M-token for 256 conjunctions of 1,024 cells takes some 600 MB.
const KEY_BYTES: u64 = 4 << 30;
const TEXT_BYTES: u64 = 4 << 20;

pub(crate) const SECRET: u32 = 0o600;
pub(crate) const PUBLIC: u32 = 0o644;

/// A file, or stdin for none or `-`, with the name to call it by.
pub(crate) fn open(path: Option<&Path>) -> Result<(File, String)> {
    open_named(path, |path| path.display().to_string())
}

/// As [`open`], for a file whose content people give in place of its path.
pub(crate) fn open_secret(path: &Path, what: &str) -> Result<(File, String)> {
    open_named(Some(path), |path| blindsieve_files::name_in_errors(path, what))
}

fn open_named(path: Option<&Path>, name: impl Fn(&Path) -> String) -> Result<(File, String)> {
    let (file, name) = match path.filter(|path| *path != "-") {
        Some(path) => (File::open(path), name(path)),
        None => (io::stdin().as_fd().try_clone_to_owned().map(File::from), "stdin".into()),
    };
    let file = file.context(name.clone())?;
    ensure!(!file.metadata()?.is_dir(), "{name}: this is a folder, not a file");
    Ok((file, name))
}

/// Reads a key or token. Its first bytes are checked first, so a wrong file is never read whole.
pub(crate) fn load<T>(
    path: &Path,
    kind: Kind,
    parse: impl Fn(&[u8]) -> Result<T, FormatError>,
) -> Result<T> {
    load_with(path, kind, &Identities::default(), parse)
}

/// As [`load`], and the file may be encrypted with age to one of these identities.
pub(crate) fn load_with<T>(
    path: &Path,
    kind: Kind,
    identities: &Identities,
    parse: impl Fn(&[u8]) -> Result<T, FormatError>,
) -> Result<T> {
    let (mut file, name) = open_secret(path, &kind.to_string())?;
    let start = read_start(&mut file).context(name.clone())?;
    let read = || {
        if !age_files::is_encrypted(&start) {
            kind.check(&start)?;
            return read_plain(file, &start, path);
        }
        let remedy = match kind {
            Kind::MToken => "; give its --identity, or take it out of a locked folder with `token`",
            Kind::Signer => "; take it out of a locked folder with `enrol NAME --out FILE`",
            _ => "",
        };
        let opened = identities.open(&read_rest(file, &start)?)?;
        opened.with_context(|| {
            format!("it is encrypted with age, and no identity here opens it{remedy}")
        })
    };
    read().and_then(|bytes| Ok(parse(&bytes)?)).context(name)
}

/// As [`read_rest`], with a warning if it is a secret that others can read.
pub(crate) fn read_plain(file: File, start: &[u8], path: &Path) -> Result<Zeroizing<Vec<u8>>> {
    if Kind::of(start).is_ok_and(Kind::is_secret) {
        warn_if_exposed(&file, path);
    }
    read_rest(file, start)
}

/// A passphrase or an age identity.
pub(crate) fn read_secret(path: &Path, limit: usize) -> Result<Zeroizing<Vec<u8>>> {
    let (file, name) = open_secret(path, "a passphrase or an age identity")?;
    warn_if_exposed(&file, path);
    read_bounded(file, limit).context(name)
}

pub(crate) fn read_bounded(input: impl Read, limit: usize) -> Result<Zeroizing<Vec<u8>>> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(limit + 1));
    input.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() <= limit, "it has more than {limit} bytes");
    Ok(bytes)
}

fn warn_if_exposed(file: &File, path: &Path) {
    if file.metadata().is_ok_and(|it| it.is_file() && it.mode() & 0o044 != 0) {
        say!(
            "warning: {0} is secret, and others can read it; run `chmod 600 {0}`.",
            path.display()
        );
    }
}

/// Enough for [`Kind::of`].
pub(crate) fn read_start(file: &mut File) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    file.take(6).read_to_end(&mut start).map(|_| start)
}

pub(crate) fn read_rest(file: File, start: &[u8]) -> Result<Zeroizing<Vec<u8>>> {
    let length = file.metadata()?.len();
    ensure!(length <= KEY_BYTES, "it has more than {KEY_BYTES} bytes, which no key or token does");
    // Room is made first, so that no copy is left behind by growing.
    let mut bytes = Zeroizing::new(Vec::new());
    bytes.try_reserve_exact(length as usize + 1)?;
    start.chain(file).take(KEY_BYTES).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub(crate) fn kind_of(path: &Path) -> Option<Kind> {
    Kind::of(&start_of(path)?).ok()
}

/// Of a regular file only, since reading a pipe would use it up.
pub(crate) fn start_of(path: &Path) -> Option<Vec<u8>> {
    read_start(&mut File::open(Some(path).filter(|path| path.is_file())?).ok()?).ok()
}

pub(crate) fn read_text(path: &Path) -> Result<String> {
    read_text_within(path, TEXT_BYTES)
}

/// Windows shells write UTF-16 when output is redirected, and editors add a byte-order mark.
pub(crate) fn read_text_within(path: &Path, limit: u64) -> Result<String> {
    let (file, name) = open(Some(path))?;
    let mut bytes = Vec::new();
    file.take(limit + 1).read_to_end(&mut bytes).context(name.clone())?;
    ensure!(bytes.len() as u64 <= limit, "{name}: it has more than {limit} bytes");
    let (text, _, is_malformed) = encoding_rs::UTF_8.decode(&bytes);
    ensure!(!is_malformed, "{name}: this is not UTF-8 text");
    Ok(text.into_owned())
}

pub(crate) fn read_schema(path: &Path) -> Result<Schema> {
    Schema::from_toml(&read_text(path)?).with_context(|| path.display().to_string())
}

/// Refuses to write over the command's own input, or over any key or token.
pub(crate) fn check_output(path: &Path, input: &File) -> Result<()> {
    let (Ok(output), input) = (fs::metadata(path), input.metadata()?) else { return Ok(()) };
    let is_input = output.is_file() && (output.dev(), output.ino()) == (input.dev(), input.ino());
    ensure!(!is_input, "{}: this is the input; write to another file", path.display());
    let is_encrypted = start_of(path).is_some_and(|start| age_files::is_encrypted(&start));
    ensure!(
        !is_encrypted,
        "{}: this is encrypted with age, and may be a key; write to another file",
        path.display()
    );
    match kind_of(path).filter(|kind| *kind != Kind::RecordFile) {
        Some(kind) => Err(anyhow!("{}: this is {kind}; write to another file", path.display())),
        None => Ok(()),
    }
}

pub(crate) fn replace(path: &Path, bytes: &[u8], mode: u32) -> Result<()> {
    drafted(path, bytes, mode)?.keep()
}

pub(crate) fn drafted(path: &Path, bytes: &[u8], mode: u32) -> Result<Draft> {
    let mut draft = Draft::new(path, mode)?;
    draft.file.write_all(bytes).with_context(|| path.display().to_string())?;
    Ok(draft)
}

/// For good, if it is there.
pub(crate) fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        other => other
            .and_then(|()| draft::sync_folder(path))
            .with_context(|| path.display().to_string()),
    }
}
