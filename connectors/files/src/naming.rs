use std::path::Path;

/// The longest extension of a file name that is repeated.
const EXTENSION_CHARS: usize = 12;

/// What to call a secret's file in an error. People give the secret itself in its place, as base64 or
/// as an age key, so a path that leads nowhere is repeated only if it ends as a file's name does.
pub fn name_in_errors(path: &Path, what: &str) -> String {
    let is_extension = |text: &str| {
        (1..=EXTENSION_CHARS).contains(&text.len())
            && text.bytes().all(|it| it.is_ascii_lowercase())
    };
    let looks_like_a_name = path.extension().and_then(|it| it.to_str()).is_some_and(is_extension)
        && path.to_str().is_some_and(|text| !text.contains("AGE-") && !text.contains('\n'));
    match path.exists() || looks_like_a_name {
        true => path.display().to_string(),
        false => format!("the path given for {what}"),
    }
}

#[cfg(test)]
#[test]
fn only_what_exists_or_looks_like_a_file_name_is_repeated() {
    let name = |path: &str| name_in_errors(Path::new(path), "it");
    assert_eq!([name("/"), name("keys/alice.mtoken")], ["/", "keys/alice.mtoken"]);
    for secret in ["/home/a.b/iUJTVgUB/x+y==", "AGE-SECRET-KEY-1Q.key", "hunter2", "e30.e30.SflK"] {
        assert_eq!(name(secret), "the path given for it");
    }
}
