use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// Reads a file again when it has changed. The default has not seen the file yet.
#[derive(Default)]
pub struct FileWatcher {
    stamp: Option<Stamp>,
    /// A failed read is retried, since its cause may not lie in the file.
    has_failed: bool,
}

/// Differs once a file is written to, replaced, or given other permissions.
#[derive(Clone, Copy, PartialEq)]
struct Stamp {
    inode: u64,
    length: u64,
    ctime: (i64, i64),
}

impl FileWatcher {
    /// Calls `load` if the file has changed, or if the last call failed. `None` if there is nothing
    /// new: the same file, the same failure, or no regular file, such as a pipe.
    pub fn reload<T, E>(
        &mut self,
        path: &Path,
        load: impl FnOnce() -> Result<T, E>,
    ) -> Option<Result<T, E>> {
        let file = fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
        let ctime = (file.ctime(), file.ctime_nsec());
        let stamp = Stamp { inode: file.ino(), length: file.len(), ctime };
        let has_changed = self.stamp.replace(stamp) != Some(stamp);
        let loaded = (has_changed || self.has_failed).then(load)?;
        self.has_failed = loaded.is_err();
        (has_changed || loaded.is_ok()).then_some(loaded)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_read_is_reported_once_and_retried_until_it_works() {
        let (file, mut watcher) = (tempfile::NamedTempFile::new().unwrap(), FileWatcher::default());
        let mut reload = |result: Result<u8, u8>| watcher.reload(file.path(), || result);
        assert_eq!([reload(Ok(1)), reload(Ok(2))], [Some(Ok(1)), None]);
        fs::write(file.path(), "new").unwrap();
        assert_eq!([reload(Err(3)), reload(Err(4))], [Some(Err(3)), None]);
        assert_eq!([reload(Ok(5)), reload(Ok(6))], [Some(Ok(5)), None]);
    }
}
