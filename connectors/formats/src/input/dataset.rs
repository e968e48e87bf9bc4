//! Several files read as one, and the folders of parts that Spark, Hive and dask write.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::os::fd::AsFd;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use super::Rows;
use super::partition::{self, PartitionValue};
use crate::error::{Problem, ReadError};
use crate::names::{Wanted, fold};
use crate::options::ReadOptions;

/// The files that some paths name, in the order in which they are read.
#[derive(Clone)]
pub struct Dataset {
    pub(crate) name: Option<String>,
    pub(crate) parts: Vec<Part>,
    /// How many markers and hidden files its folders have.
    pub(crate) markers: usize,
    /// Where its files are, with links resolved.
    real_paths: BTreeSet<PathBuf>,
}

#[derive(Clone)]
pub(crate) struct Part {
    pub(crate) name: Option<String>,
    place: Place,
    pub(crate) is_regular: bool,
    pub(crate) partition: Vec<PartitionValue>,
}

#[derive(Clone)]
enum Place {
    Path(PathBuf),
    /// With the offset at which its rows start, unless it is a pipe.
    Open(Arc<File>, Option<u64>),
    /// What has been read of a pipe, and the pipe unless it has ended.
    Buffered(Arc<[u8]>, Option<Arc<File>>),
}

impl Dataset {
    /// Each path is a file, a folder, or `-` for standard input, which is also what no path means.
    ///
    /// # Errors
    /// If a path cannot be read, a file is reached twice, or a folder has no file or is in a table
    /// that only its log describes.
    pub fn new(paths: &[PathBuf]) -> Result<Self, ReadError> {
        let stdin = [PathBuf::from("-")];
        let paths = if paths.is_empty() { &stdin } else { paths };
        let name =
            if let [only] = paths { name_of(only) } else { format!("{} inputs", paths.len()) };
        let mut dataset = Self { name: Some(name), ..Self::of_parts(Vec::new()) };
        // The folder of each part, and the deepest one that holds all that was named.
        let (mut folders, mut root) = (Vec::new(), None::<PathBuf>);
        for path in paths {
            let first = dataset.parts.len();
            let base = dataset.add(path).map_err(|error| error.in_file(Some(&name_of(path))))?;
            folders.extend(dataset.parts[first..].iter().map(|part| {
                let Place::Path(file) = &part.place else { return None };
                Some(
                    base.as_ref()?
                        .join(file.strip_prefix(path).ok()?.parent().unwrap_or(Path::new(""))),
                )
            }));
            root = root.into_iter().chain(base).reduce(|root, base| {
                root.iter()
                    .zip(&base)
                    .take_while(|(one, other)| one == other)
                    .map(|(step, _)| step)
                    .collect()
            });
        }
        let depth = root.map_or(0, |root| root.iter().count());
        for (part, folder) in dataset.parts.iter_mut().zip(folders) {
            part.partition =
                folder.map(|folder| partition::values(&folder, depth)).unwrap_or_default();
        }
        Ok(dataset)
    }

    pub(crate) fn of_file(file: File) -> io::Result<Self> {
        Ok(Self::of_parts(vec![Part::of_open(file)?]))
    }

    pub(crate) fn of_bytes(bytes: Vec<u8>) -> Self {
        Self::of_parts(vec![Part::unnamed(Place::Buffered(bytes.into(), None), true)])
    }

    fn of_parts(parts: Vec<Part>) -> Self {
        Self { name: None, parts, markers: 0, real_paths: BTreeSet::new() }
    }

    /// The folded name of each `name=value` folder above any of its files, by the path that was
    /// given or by the real one.
    pub(crate) fn partition_columns(&self) -> BTreeSet<String> {
        let folders = self.real_paths.iter().filter_map(|file| file.parent());
        let real = folders.flat_map(|folder| partition::values(folder, 0));
        let given = self.parts.iter().flat_map(|part| part.partition.clone());
        real.chain(given).map(|value| fold(&value.key)).collect()
    }

    /// What to call it in a message.
    pub fn name(&self) -> &str {
        self.name.as_deref().unwrap_or_default()
    }

    /// Whether all of it can be read twice, as no pipe can.
    pub fn is_regular(&self) -> bool {
        self.parts.iter().all(|part| part.is_regular)
    }

    /// The same without its pipes.
    #[must_use]
    pub fn without_pipes(&self) -> Self {
        let mut regular = self.clone();
        regular.parts.retain(|part| part.is_regular);
        regular
    }

    /// Its regular files, as far as they can be opened.
    pub fn regular_files(&self) -> impl Iterator<Item = File> {
        self.parts.iter().filter(|part| part.is_regular).flat_map(Part::open)
    }

    /// Returns the folder that the path names, or else the one that it is in.
    fn add(&mut self, path: &Path) -> Result<Option<PathBuf>, ReadError> {
        if path == "-" {
            let part = Part::of_open(io::stdin().as_fd().try_clone_to_owned()?.into())?;
            self.add_part("/dev/stdin".as_ref(), Part { name: Some(name_of(path)), ..part })?;
            return Ok(None);
        }
        let (metadata, first) = (fs::metadata(path)?, self.parts.len());
        let goes_up = path.components().any(|step| step == Component::ParentDir);
        let absolute = if goes_up { path.canonicalize() } else { std::path::absolute(path) }?;
        if !metadata.is_dir() {
            self.add_part(path, Part::of_path(path, metadata.is_file()))?;
            return Ok(absolute.parent().map(Into::into));
        }
        self.add_folder(path, &mut Vec::new())?;
        let is_empty = self.parts.len() == first;
        if is_empty {
            Err(Problem::Folder("the folder has no file to read").into())
        } else {
            Ok(Some(absolute))
        }
    }

    fn add_part(&mut self, path: &Path, part: Part) -> Result<(), Problem> {
        // An anonymous pipe has no real path.
        if !self.real_paths.insert(path.canonicalize().unwrap_or_else(|_| path.into())) {
            return Err(Problem::Folder(
                "this file is among the inputs twice, by name, folder or link",
            ));
        }
        self.parts.push(part);
        Ok(())
    }

    fn add_folder(&mut self, folder: &Path, above: &mut Vec<PathBuf>) -> Result<(), ReadError> {
        let real = folder.canonicalize()?;
        if above.contains(&real) {
            return Err(Problem::Folder("this is a link to a folder that holds it").into());
        }
        let is_unchecked = |outer: &&Path| above.last().is_none_or(|checked| checked != outer);
        if let Some(table) =
            real.ancestors().take_while(is_unchecked).find(|outer| has_table_log(outer))
        {
            let problem = Problem::Folder(
                "this is a Delta Lake, Hudi, Iceberg or Spark streaming table, whose files also \
                 hold uncommitted or deleted rows; export it as plain Parquet",
            );
            return Err(ReadError::from(problem).in_file(Some(&name_of(table))));
        }
        let paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
        let mut paths: Vec<_> = paths.collect::<io::Result<_>>()?;
        paths.sort_by(|one, other| {
            by_numbers(&file_name(one), &file_name(other)).then(one.cmp(other))
        });
        above.push(real);
        for path in paths {
            self.add_entry(&path, above).map_err(|error| error.in_file(Some(&name_of(&path))))?;
        }
        above.pop();
        Ok(())
    }

    fn add_entry(&mut self, path: &Path, above: &mut Vec<PathBuf>) -> Result<(), ReadError> {
        let name = file_name(path);
        if name.starts_with('.')
            || name.starts_with('_') && !name.contains('=')
            || name.ends_with("_$folder$")
        {
            self.markers += 1;
            return Ok(());
        }
        match fs::metadata(path)? {
            entry if entry.is_dir() => self.add_folder(path, above)?,
            entry if entry.is_file() => self.add_part(path, Part::of_path(path, true))?,
            _ => Err(Problem::Folder("this is neither a file nor a folder"))?,
        }
        Ok(())
    }
}

impl Part {
    fn of_path(path: &Path, is_regular: bool) -> Self {
        let (name, place) = (Some(name_of(path)), Place::Path(path.into()));
        Self { name, place, is_regular, partition: Vec::new() }
    }

    fn of_open(mut file: File) -> io::Result<Self> {
        let is_regular = file.metadata()?.is_file();
        let start = is_regular.then(|| file.stream_position()).transpose()?;
        Ok(Self::unnamed(Place::Open(file.into(), start), is_regular))
    }

    fn unnamed(place: Place, is_regular: bool) -> Self {
        Self { name: None, place, is_regular, partition: Vec::new() }
    }

    /// A pipe that ends within `limit` bytes can afterwards be read twice, like a regular file.
    pub(crate) fn buffer(&mut self, limit: usize) -> io::Result<()> {
        if !self.is_regular {
            let (pipe, mut start) = (self.open()?, Vec::new());
            self.is_regular = (&pipe).take(limit as u64).read_to_end(&mut start)? < limit;
            self.place = Place::Buffered(start.into(), (!self.is_regular).then(|| pipe.into()));
        }
        Ok(())
    }

    pub(super) fn rows<'a>(
        &self,
        wanted: Option<&Wanted>,
        options: &ReadOptions,
    ) -> Result<Rows<'a>, ReadError> {
        match self.place.clone() {
            Place::Buffered(all, None) => Rows::of_stream(Cursor::new(all), wanted, options),
            Place::Buffered(start, Some(pipe)) => {
                Rows::of_stream(Cursor::new(start).chain(pipe), wanted, options)
            }
            _ => Rows::of_file(self.open()?, wanted, options),
        }
    }

    fn open(&self) -> io::Result<File> {
        match &self.place {
            Place::Path(path) => File::open(path),
            Place::Buffered(..) => Err(io::ErrorKind::NotSeekable.into()),
            Place::Open(file, start) => {
                let mut file = file.try_clone()?;
                start.map(|start| file.seek(SeekFrom::Start(start))).transpose()?;
                Ok(file)
            }
        }
    }
}

fn name_of(path: &Path) -> String {
    if path == "-" { "stdin".into() } else { path.display().to_string() }
}

fn file_name(path: &Path) -> std::borrow::Cow<'_, str> {
    path.file_name().unwrap_or_default().to_string_lossy()
}

fn has_table_log(folder: &Path) -> bool {
    let mut iceberg = fs::read_dir(folder.join("metadata")).into_iter().flatten().flatten();
    ["_delta_log", ".hoodie", "_spark_metadata"].iter().any(|log| folder.join(log).exists())
        || iceberg.any(|entry| file_name(&entry.path()).ends_with(".metadata.json"))
}

/// By their bytes, except that `part.9` comes before `part.10`.
fn by_numbers(one: &str, other: &str) -> Ordering {
    fn runs(name: &str) -> impl Iterator<Item = (u8, usize, &[u8])> {
        let runs =
            name.as_bytes().chunk_by(|one, next| one.is_ascii_digit() && next.is_ascii_digit());
        runs.map(|run| {
            let digits = &run[run.iter().take_while(|byte| **byte == b'0').count()..];
            (if run[0].is_ascii_digit() { b'0' } else { run[0] }, digits.len(), digits)
        })
    }
    runs(one).cmp(runs(other))
}
