//! What coalitions can and cannot learn, each claim with a control that must come out otherwise.

use super::instance::Held::{self, MToken, PToken, TwinMTokens};
use super::instance::{Instance, schema};
use crate::schema::Schema;

const SELECTABLE: &str = "selectable = true";
const FAST: &str = "layout = 'fast'";

fn check_layout(settings: &str) {
    let schema = schema(settings, SELECTABLE, "");
    let row = |a, held: &[Held]| Instance::new(&schema, &[[a, 0]], held);

    // One subscriber may read the first cell of this row, and another both cells of other rows.
    let honest = [PToken("a = 1"), MToken("a = 1", 0), MToken("a = 2", 0), MToken("a = 2", 1)];
    assert_eq!(row(1, &honest).relations().reachable_secrets(), [true, false]);
    let control = [MToken("a = 1", 0), TwinMTokens("a = 2")];
    assert_eq!(row(1, &control).relations().reachable_secrets(), [true, true]);

    // Values 3 and 4 match no token, so they leak the same. Value 1 does not.
    let held = [PToken("a = 1"), MToken("a = 2", 1)];
    let relations = row(3, &held).relations();
    assert_eq!(relations.reachable_secrets(), [false, false]);
    assert!(row(4, &held).satisfies_only(&relations));
    assert!(!row(1, &held).satisfies_only(&relations));
}

fn check_cover(settings: &str) {
    let schema = schema(&format!("{settings}\ncover = 3"), SELECTABLE, "");
    let row =
        |is_forwarded, a, held: &[Held]| Instance::covered(is_forwarded, &schema, [a, 0], held);

    // To the selector a cover row is a match, and unlike a row that is not forwarded.
    let selector = [PToken("a = 1")];
    let of_cover = row(true, 2, &selector).relations();
    assert!(row(true, 1, &selector).satisfies_only(&of_cover));
    assert!(!row(false, 2, &selector).satisfies_only(&of_cover));

    let subscriber = [PToken("a = 1"), MToken("a = 1", 0)];
    assert_eq!(row(true, 1, &subscriber).relations().reachable_secrets(), [true, false]);
    let of_cover = row(true, 2, &subscriber).relations();
    assert_eq!(of_cover.reachable_secrets(), [false, false]);
    assert!(row(true, 3, &subscriber).satisfies_only(&of_cover));
}

/// Whether the holder of this token and the public key finds the two sets of rows alike.
fn look_alike(schema: &Schema, held: Held, [left, right]: [&[[u8; 2]]; 2]) -> bool {
    let [left, right] =
        [left, right].map(|rows| Instance::new(schema, rows, &[held]).with_public_key());
    right.satisfies_only(&left.relations())
}

#[test]
fn the_compact_layout_gives_a_coalition_only_its_leakage() {
    check_layout("");
}

#[test]
fn the_paper_layout_gives_a_coalition_only_its_leakage() {
    check_layout("layout = 'paper'");
}

#[test]
fn the_fast_layout_gives_a_coalition_only_its_leakage() {
    check_layout(FAST);
}

#[test]
fn in_the_fast_layout_the_public_key_and_two_headers_show_no_more_unless_q_is_shared() {
    let (schema, token) = (schema(FAST, SELECTABLE, SELECTABLE), PToken("a = 1 AND b = 1"));
    let (equal, unequal, matching) = ([[1, 3], [1, 3]], [[4, 1], [5, 6]], [[1, 3], [1, 1]]);
    assert!(look_alike(&schema, token, [&equal, &unequal]));
    assert!(!look_alike(&schema, token, [&equal, &matching]));
    let broken = |rows: &[_]| Instance::new(&schema, rows, &[token]).with_shared_q();
    assert!(!broken(&unequal).satisfies_only(&broken(&equal).relations()));

    // Matching tokens show nothing of the other slot or the other cell.
    let held = [PToken("a = 1"), MToken("a = 1", 0), MToken("a = 2", 1), MToken("b = 9", 1)];
    let rows = |b| Instance::new(&schema, &[[1, b], [2, 3]], &held).with_public_key();
    let relations = rows(3).relations();
    assert_eq!(relations.reachable_secrets(), [true, false]);
    assert!(rows(4).satisfies_only(&relations) && !rows(9).satisfies_only(&relations));
}

#[test]
fn compact_cover_rows_look_like_matches_and_stay_shut() {
    check_cover("");
}

#[test]
fn paper_cover_rows_look_like_matches_and_stay_shut() {
    check_cover("layout = 'paper'");
}

#[test]
fn with_the_public_key_and_two_headers_values_that_do_not_match_stay_hidden_unless_z_is_fixed() {
    let (schema, token) = (schema("", SELECTABLE, ""), PToken("a = 1"));
    let [equal, unequal, matching] = [[3, 3], [4, 5], [3, 1]].map(|rows| rows.map(|a| [a, 0]));
    assert!(look_alike(&schema, token, [&equal, &unequal]));
    assert!(!look_alike(&schema, token, [&equal, &matching]));

    let broken = |rows: &[_]| Instance::new(&schema, rows, &[token]).with_fixed_z();
    // One header alone hides the flaw. A second, or the public key, shows it.
    assert!(broken(&[[4, 0]]).satisfies_only(&broken(&[[3, 0]]).relations()));
    assert!(!broken(&unequal).satisfies_only(&broken(&equal).relations()));
    let relations = broken(&[[3, 0]]).with_public_key().relations();
    assert!(!broken(&[[4, 0]]).with_public_key().satisfies_only(&relations));

    let subscriber = Instance::new(&schema, &[[1, 0], [2, 0]], &[MToken("a = 1", 0)]);
    assert_eq!(subscriber.with_public_key().relations().reachable_secrets(), [true, false]);
}

#[test]
fn satisfying_half_of_a_conjunction_shows_no_more_than_satisfying_none() {
    for layout in ["", FAST] {
        let schema = schema(layout, SELECTABLE, SELECTABLE);
        let held = [PToken("a = 1 AND b = 1"), MToken("a = 1 AND b = 1", 0)];
        let row = |values| Instance::new(&schema, &[values], &held);
        let relations = row([1, 2]).relations();
        assert_eq!(relations.reachable_secrets(), [false, false]);
        assert!(row([2, 1]).satisfies_only(&relations) && row([2, 2]).satisfies_only(&relations));
        assert!(!row([1, 1]).satisfies_only(&relations));
    }
}

#[test]
fn a_range_does_not_show_on_which_side_a_row_falls() {
    for layout in ["", FAST] {
        let (schema, range) =
            (schema(layout, "cuts = [18, 65]", ""), PToken("a BETWEEN 18 AND 64"));
        assert!(look_alike(&schema, range, [&[[17, 0]], &[[65, 0]]]));
        let without_key = |a| Instance::new(&schema, &[[a, 0]], &[range]);
        assert!(!without_key(18).satisfies_only(&without_key(17).relations()));
    }
}

#[test]
fn a_routed_conjunction_shows_nothing_of_another_route_s_rows() {
    for layout in ["", FAST] {
        let schema = schema(layout, "selectable = true, routing = true", SELECTABLE);
        assert!(look_alike(&schema, PToken("a = 1 AND b = 1"), [&[[2, 1]], &[[2, 2]]]));
        // The shortcut of leaving the routing equality out of the token.
        let shortcut = |b| Instance::new(&schema, &[[2, b]], &[PToken("b = 1")]);
        assert!(!shortcut(1).satisfies_only(&shortcut(2).relations()));
    }
}
