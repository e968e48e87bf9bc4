//! Files that appear whole or not at all.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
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
        if let Some(file) = nameless::create(folder_of(path), mode) {
            return Ok(Self { file, name: None, path: path.into() });
        }
        Self::named(path, mode)
    }

    fn named(path: &Path, mode: u32) -> Result<Self> {
        let named = (Builder::new().prefix(PREFIX).permissions(Permissions::from_mode(mode)))
            .tempfile_in(folder_of(path))
            .map_err(|error| io::Error::from(error.kind()));
        let (file, name) = named.with_context(|| path.display().to_string())?.into_parts();
        Ok(Self { file, name: Some(name), path: path.into() })
    }

    pub(crate) fn keep(self) -> Result<()> {
        let path = self.path.clone();
        self.file.sync_all().with_context(|| path.display().to_string())?;
        self.keep_unsynced()?;
        sync_folder(&path).with_context(|| path.display().to_string())
    }

    /// Until [`sync_file_system`], a power cut may leave the path empty.
    pub(crate) fn keep_unsynced(self) -> Result<()> {
        let Self { file, name, path } = self;
        let kept = || -> io::Result<()> {
            let link = |name: &Path| nameless::link(&file, name);
            let name = match name {
                Some(name) => name,
                None => {
                    Builder::new().prefix(PREFIX).make_in(folder_of(&path), link)?.into_parts().1
                }
            };
            Ok(name.persist(&path)?)
        };
        kept().with_context(|| path.display().to_string())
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

#[cfg(target_os = "linux")]
mod nameless {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    use super::{File, Path, fs, io};

    pub(super) fn create(folder: &Path, mode: u32) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(mode)).ok()?);
        fs::metadata(by_number(&file)).is_ok().then_some(file)
    }

    pub(super) fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, by_number(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn by_number(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }
}

/// Only Linux has files without a name.
#[cfg(not(target_os = "linux"))]
mod nameless {
    use super::{File, Path, io};

    pub(super) fn create(_folder: &Path, _mode: u32) -> Option<File> {
        None
    }

    pub(super) fn link(_file: &File, _name: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

/// Far quicker than syncing thousands of files one by one.
pub(crate) fn sync_file_system(folder: &Path) -> io::Result<()> {
    cfg_select! {
        target_os = "linux" => rustix::fs::syncfs(File::open(folder)?)?,
        _ => sync_each_file(folder)?,
    };
    File::open(folder)?.sync_all()
}

#[cfg(any(test, not(target_os = "linux")))]
fn sync_each_file(folder: &Path) -> io::Result<()> {
    fs::read_dir(folder)?.try_for_each(|entry| File::open(entry?.path())?.sync_all())
}

/// Makes the file's name survive a power cut.
pub(crate) fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(folder_of(path))?.sync_all()
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| *parent != "").unwrap_or(Path::new("."))
}

#[cfg(test)]
#[test]
fn the_portable_draft_is_private_and_appears_whole_or_not_at_all() {
    use std::io::Write;

    let folder = tempfile::tempdir().unwrap();
    let (path, files) =
        (folder.path().join("key"), || fs::read_dir(folder.path()).unwrap().count());
    drop(Draft::named(&path, 0o600).unwrap());
    assert_eq!(files(), 0);
    let mut draft = Draft::named(&path, 0o600).unwrap();
    draft.file.write_all(b"whole").unwrap();
    assert!(!path.exists());
    draft.keep().unwrap();
    assert_eq!((fs::read(&path).unwrap(), files()), (b"whole".to_vec(), 1));
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
}

#[cfg(test)]
#[test]
fn the_portable_sync_opens_every_file() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("token"), "").unwrap();
    sync_each_file(folder.path()).unwrap();
    std::os::unix::fs::symlink("nowhere", folder.path().join("broken")).unwrap();
    assert_eq!(sync_each_file(folder.path()).unwrap_err().kind(), io::ErrorKind::NotFound);
}
