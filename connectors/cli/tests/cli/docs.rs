//! The manual against the binary.

use std::fs::read_to_string;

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

#[test]
fn each_command_has_an_example_completions_and_its_flags_in_the_manual() {
    let site = site();
    let manual = ["commands", "kafka", "settings", "input", "sources"]
        .map(|page| read_to_string(in_repository(&format!("docs/{page}.md"))));
    let (manual, completions) =
        (manual.map(Result::unwrap).concat(), site.ok("completions bash").stdout);
    let help = site.ok("--help").stdout;
    let listed = help
        .split("Commands:\n")
        .nth(1)
        .unwrap()
        .lines()
        .take_while(|line| !line.starts_with("  help"));
    let commands: Vec<_> =
        listed.filter_map(|line| line.split(' ').nth(2)).filter(|it| !it.is_empty()).collect();
    assert!(commands.contains(&"replay"));
    for command in commands {
        let help = site.ok(&format!("{command} --help")).stdout;
        assert!(help.split("Example").nth(1).unwrap().contains(&format!("blindsieve {command}")));
        assert!(has_word(&manual, &format!("blindsieve {command}")), "{command}");
        let flags =
            help.lines().filter_map(|line| line.strip_prefix("      --")?.split(' ').next());
        for flag in flags.map(|flag| format!("--{flag}")) {
            assert!(has_word(&manual, &flag) && has_word(&completions, &flag), "{command} {flag}");
        }
    }
}
