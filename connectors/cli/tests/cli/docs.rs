//! The manual against the binary.

use std::fs::{read_to_string, write};

use blindsieve_harness::{in_repository, readme_walk};

use super::*;

#[test]
fn the_readme_s_walk_works_as_written() {
    let readme = read_to_string(in_repository("README.md")).unwrap();
    let [commands, expected, _] = readme_walk(&readme);
    assert_eq!(site().shell(commands).succeeded().stdout, expected);
}

/// So that `--out-dir` does not pass for `--out`.
fn has_word(text: &str, word: &str) -> bool {
    let goes_on = |rest: &str| rest.starts_with(|c: char| c.is_alphanumeric() || c == '-');
    text.split(word).skip(1).any(|rest| !goes_on(rest))
}

/// Each command's name, and what its `--help` prints.
fn helps(site: &Site) -> Vec<(String, String)> {
    let help = site.ok("--help").stdout;
    let listed = help.split("Commands:\n").nth(1).unwrap().lines();
    listed
        .take_while(|line| !line.starts_with("  help"))
        .filter_map(|line| line.split(' ').nth(2).filter(|name| !name.is_empty()))
        .map(|name| (name.to_owned(), site.ok(&format!("{name} --help")).stdout))
        .collect()
}

#[test]
fn each_command_has_an_example_and_completions_for_its_flags() {
    let site = site();
    let completions = site.ok("completions bash").stdout;
    for (command, help) in helps(&site) {
        assert!(help.split("Example").nth(1).unwrap().contains(&format!("blindsieve {command}")));
        let flags =
            help.lines().filter_map(|line| line.strip_prefix("      --")?.split(' ').next());
        for flag in flags {
            assert!(has_word(&completions, &format!("--{flag}")), "{command} --{flag}");
        }
    }
}

#[test]
fn the_command_reference_is_what_the_commands_print() {
    let site = site();
    let mut page = format!(
        "# Command reference\n\nThis page is generated from `--help`. To update it, run \
         `UPDATE_REFERENCE=1 cargo test --test cli docs`.\n\n```text\n{}```\n",
        site.ok("--help").stdout
    );
    for (command, help) in helps(&site) {
        page += &format!("\n## {command}\n\n```text\n{help}```\n");
    }
    let page: String = page.lines().flat_map(|line| [line.trim_end(), "\n"]).collect();
    let path = in_repository("docs/cli.md");
    if std::env::var_os("UPDATE_REFERENCE").is_some() {
        write(&path, &page).unwrap();
    }
    assert!(
        read_to_string(path).unwrap() == page,
        "docs/cli.md is stale; its top says what to run"
    );
}
