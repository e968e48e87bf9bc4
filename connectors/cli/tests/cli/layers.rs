//! No library's top-level modules import one another in a circle, or from the crate's root.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use blindsieve_harness::in_repository;

const LIBRARIES: [&str; 3] = ["src", "connectors/formats/src", "connectors/kafka/src"];

/// What a module's code names right after `crate::`. Its tests and comments do not count.
fn imports(path: &Path, is_top_file: bool) -> BTreeSet<String> {
    if path.file_stem().unwrap() == "tests" {
        return BTreeSet::new();
    } else if path.is_dir() {
        let files = fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path());
        return files
            .flat_map(|file| imports(&file, is_top_file && file.ends_with("mod.rs")))
            .collect();
    }
    let text = fs::read_to_string(path).unwrap();
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    let code: String = code.filter(|line| !line.trim_start().starts_with("//")).collect();
    let code = if is_top_file { code.replace("super::", "crate::") } else { code };
    let word = |text: &str| {
        text.trim().split(|c: char| !c.is_alphanumeric() && c != '_').next().map(String::from)
    };
    let names = |rest: &str| match rest.strip_prefix('{') {
        Some(list) => list.split('}').next().unwrap().split(',').filter_map(word).collect(),
        None => Vec::from_iter(word(rest)),
    };
    code.split("crate::").skip(1).flat_map(names).filter(|name| !name.is_empty()).collect()
}

#[test]
fn each_library_is_in_layers() {
    for library in LIBRARIES {
        let entries = fs::read_dir(in_repository(library)).unwrap();
        let mut modules = BTreeMap::<_, BTreeSet<_>>::new();
        for path in
            entries.map(|entry| entry.unwrap().path()).filter(|path| !path.ends_with("lib.rs"))
        {
            let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
            modules.entry(name).or_default().extend(imports(&path, true));
        }
        for (module, imported) in &modules {
            let from_root: Vec<_> =
                imported.iter().filter(|name| !modules.contains_key(*name)).collect();
            assert!(from_root.is_empty(), "{library}/{module} imports {from_root:?} from the root");
        }
        // Takes away the lowest layer, until only circles and what rests on them are left.
        while let Some(lowest) = modules.keys().find(|module| {
            modules[*module].iter().all(|name| name == *module || !modules.contains_key(name))
        }) {
            modules.remove(&lowest.clone());
        }
        assert!(modules.is_empty(), "{library} has a circle among {modules:#?}");
    }
}
