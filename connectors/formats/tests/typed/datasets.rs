//! Several files, and folders of parts.

use std::fs;
use std::path::PathBuf;

use lake_files::file_of;
use tempfile::TempDir;

use super::*;

const ID_WARD: &str = "stream = 's'
    column = [{ name = 'id', type = 'integer' }, { name = 'ward', type = 'text', selectable = true }]";

struct Lake(TempDir);

impl Lake {
    fn of(files: &[(&str, &[u8])]) -> Self {
        let folder = TempDir::new().unwrap();
        for (name, bytes) in files {
            let path = folder.path().join(name);
            fs::create_dir_all(path.parent().unwrap())
                .and_then(|()| fs::write(path, bytes))
                .unwrap();
        }
        Self(folder)
    }

    fn link(&self, name: &str, target: &str) {
        std::os::unix::fs::symlink(target, self.0.path().join(name)).unwrap();
    }

    fn dataset(&self, names: &[&str]) -> Result<Dataset, ReadError> {
        Dataset::new(&names.iter().map(|name| self.0.path().join(name)).collect::<Vec<PathBuf>>())
    }

    fn inferred(&self, names: &[&str]) -> Inferred {
        infer_dataset(&self.dataset(names).unwrap(), &"s".parse().unwrap(), &[""; 0], &options())
            .unwrap()
    }

    fn read(
        &self,
        names: &[&str],
        schema: &str,
        options: &ReadOptions,
    ) -> Result<Vec<String>, String> {
        let schema = Schema::from_toml(schema).unwrap();
        let mut fitter = Fitter::new(schema.clone(), options);
        let reader = self
            .dataset(names)
            .and_then(|dataset| RowReader::of_dataset(&dataset, &schema, options));
        let rows =
            reader.and_then(|reader| reader.map(|raw| Ok(to_json(&fitter.fit(&raw?)?))).collect());
        rows.map_err(|error| command::read(&error))
    }
}

fn ids(ids: &[i64]) -> Vec<u8> {
    file_of("required int64 id;", ids, None)
}

#[test]
fn parts_of_every_format_get_the_columns_of_their_folders_in_a_fixed_order() {
    let avro = r#"{"type":"record","name":"R","fields":[{"name":"id","type":"long"}]}"#;
    let lake = Lake::of(&[
        ("t/_SUCCESS", b"{}"),
        ("t/year=9/ward=a%2Fb+c%/part.10.parquet", &ids(&[2])),
        ("t/year=9/ward=a%2Fb+c%/part.9.parquet", &ids(&[1])),
        ("t/year=9/ward=a%2Fb+c%/.part.9.parquet.crc", b"x"),
        ("t/year=10/ward=7/a.avro", &avro::container_of(avro, "null", &[(1, long(3))])),
        (
            "t/year=10/ward=7/b.jsonl",
            b"{\"id\":4} \n{\"schema\":null,\"payload\":{\"id\":5}}\n{\"id\":6,\"Ward\":\"own\"}",
        ),
        ("t/year=10/ward=__HIVE_DEFAULT_PARTITION__/c.csv", b"id\n7\n"),
        ("t/_temporary/part-0.parquet", &ids(&[8])),
    ]);
    let schema = schema(&[("id", "integer"), ("year", "integer"), ("ward", "text")]);
    let rows = [(9, "\"a/b+c%\""); 2]
        .into_iter()
        .chain([(10, "\"7\""); 3])
        .chain([(10, "\"own\""), (10, "null")]);
    let rows: Vec<_> = rows
        .zip(1..)
        .map(|((year, ward), id)| format!(r#"{{"id":{id},"year":{year},"ward":{ward}}}"#))
        .collect();
    assert_eq!(lake.read(&["t"], &schema, &options()).unwrap(), rows);

    let inferred = lake.inferred(&["t/year=9", "t/year=10/ward=7/a.avro"]);
    assert_eq!(lake.read(&["t"], &inferred.schema, &options()).unwrap(), rows);
    assert!(inferred.notices[0].ends_with("skipped markers and hidden files: 1"));
}

#[test]
fn a_folder_above_what_is_named_counts_only_for_a_schema_with_its_column() {
    let lake = Lake::of(&[("run=3/ward=icu/part-0.parquet", &ids(&[1]))]);
    let part = ["run=3/ward=icu/part-0.parquet"];
    assert_eq!(lake.read(&part, ID_WARD, &options()).unwrap(), [r#"{"id":1,"ward":"icu"}"#]);
    assert!(!lake.inferred(&part).schema.contains("ward"));
    assert_refused(lake.read(&["."], ID_WARD, &options()), "column \"run\"");
}

#[test]
fn a_part_that_lacks_a_selectable_column_is_refused_only_if_a_folder_has_it() {
    let one = &ids(&[1]);
    let lake = Lake::of(&[
        ("part-00.parquet", one),
        ("year=9/data_2024.parquet", one),
        ("t/ward=er/a", one),
        ("t/x", one),
    ]);
    lake.link("linked", "t/ward=er/a");
    assert_refused(
        lake.read(&["linked"], ID_WARD, &options()),
        "linked: column \"ward\": the file lacks",
    );
    assert_refused(lake.read(&["t"], ID_WARD, &options()), "t/x: column \"ward\"");
    assert!(lake.inferred(&["t"]).notices.is_empty());
    let mut allowed = options();
    allowed.allow_missing_columns = true;
    for (name, options) in [
        ("part-00.parquet", options()),
        ("year=9/data_2024.parquet", options()),
        ("linked", allowed),
    ] {
        assert_eq!(lake.read(&[name], ID_WARD, &options).unwrap(), [r#"{"id":1,"ward":null}"#]);
    }
}

#[test]
fn a_file_with_a_selectable_column_does_not_hide_that_another_lacks_it() {
    let lake = Lake::of(&[("new", br#"{"id":1,"ward":"er"}"#), ("old", &ids(&[2]))]);
    let schema = Schema::from_toml(ID_WARD).unwrap();
    for names in [["new", "old"], ["old", "new"]] {
        let mut fitter = Fitter::new(schema.clone(), &options());
        for raw in
            RowReader::of_dataset(&lake.dataset(&names).unwrap(), &schema, &options()).unwrap()
        {
            fitter.fit(&raw.unwrap()).unwrap();
        }
        let notices = fitter.take_notices();
        assert!(matches!(&notices[..], [only] if only.contains("/old, no row")), "{notices:?}");
    }
}

#[test]
fn a_file_that_is_reached_twice_is_refused() {
    let lake = Lake::of(&[("t/a", &ids(&[1]))]);
    lake.link("linked", "t");
    for names in [["t/a", "t/a"], ["t", "t/a"], ["t", "linked"]] {
        assert_refused(
            lake.read(&names, ID_WARD, &options()),
            "/a: this file is among the inputs twice",
        );
    }
}

#[test]
fn what_is_no_plain_table_is_refused() {
    let lake = Lake::of(&[
        ("delta/_delta_log/0.json", b"{}"),
        ("iceberg/metadata/v1.metadata.json", b"{}"),
        ("delta/ward=er/a.csv", b"id\n1\n"),
        ("iceberg/data/ward=er/a.csv", b"id\n1\n"),
        ("sink/_spark_metadata/0", b"v1"),
        ("empty/_SUCCESS", b""),
        ("stray/ward=er/manifest.json", br#"{"files":2}"#),
        ("ragged/ward=er/a.csv", b"id,n\n1,2\n3\n"),
        ("loop/a.csv", b""),
    ]);
    lake.link("loop/again", ".");
    for (name, part) in [
        ("delta", "deleted rows"),
        ("iceberg", "deleted rows"),
        ("delta/ward=er", "delta: this is a Delta Lake"),
        ("iceberg/data/ward=er", "deleted rows"),
        ("sink", "uncommitted"),
        ("empty", "no file"),
        ("stray", "manifest.json: line 1: expected an object with some column"),
        ("ragged", "a.csv: line 3, column \"n\": the header has 2 fields"),
        ("loop", "again: this is a link"),
    ] {
        assert_refused(
            lake.read(&[name], &schema(&[("id", "integer"), ("ward", "text")]), &options()),
            part,
        );
    }
}
