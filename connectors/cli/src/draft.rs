//! Files that appear whole or not at all.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rustix::fs::{AtFlags, CWD, Mode, OFlags};
use tempfile::{Builder, TempPath};

const PREFIX: &str = ".draft-";

/// A file that takes its path's place when it is kept. Where the file system allows, it has no
/// name until then, so not even a kill leaves it behind.
pub(crate) struct Draft {
    pub(crate) file: File,
    name: Option<TempPath>,
    path: PathBuf,
}

impl Draft {
    pub(crate) fn new(path: &Path, mode: u32) -> Result<Self> {
        if let Some(file) = nameless(folder_of(path), mode) {
            return Ok(Self { file, name: None, path: path.into() });
        }
        let named = (Builder::new().prefix(PREFIX).permissions(Permissions::from_mode(mode)))
            .tempfile_in(folder_of(path))
            .map_err(|error| io::Error::from(error.kind()));
        let (file, name) = named.with_context(|| path.display().to_string())?.into_parts();
        Ok(Self { file, name: Some(name), path: path.into() })
    }

    pub(crate) fn keep(self) -> Result<()> {
        let Self { file, name, path } = self;
        let link = |name: &Path| {
            Ok(rustix::fs::linkat(CWD, by_number(&file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
        };
        let kept = file.sync_all().and_then(|()| {
            let name = match name {
                Some(name) => name,
                None => {
                    Builder::new().prefix(PREFIX).make_in(folder_of(&path), link)?.into_parts().1
                }
            };
            name.persist(&path)?;
            sync_folder(&path)
        });
        kept.with_context(|| path.display().to_string())
    }
}

/// Removes the drafts that had a name when their command was killed. No other may be at work there.
pub(crate) fn remove_leftovers(folder: &Path) -> Result<()> {
    let remove = |entry: io::Result<fs::DirEntry>| {
        let entry = entry?;
        let is_draft = entry.file_name().as_encoded_bytes().starts_with(PREFIX.as_bytes());
        if is_draft && entry.file_type()?.is_file() {
            fs::remove_file(entry.path())
        } else {
            Ok(())
        }
    };
    let removed = fs::read_dir(folder).and_then(|mut all| all.try_for_each(remove));
    removed.with_context(|| folder.display().to_string())
}

fn nameless(folder: &Path, mode: u32) -> Option<File> {
    let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
    let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(mode)).ok()?);
    fs::metadata(by_number(&file)).is_ok().then_some(file)
}

fn by_number(file: &File) -> String {
    format!("/proc/self/fd/{}", file.as_raw_fd())
}

/// Makes the file's name survive a power cut.
pub(crate) fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(folder_of(path))?.sync_all()
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| *parent != "").unwrap_or(Path::new("."))
}
