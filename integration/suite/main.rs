//! Tests on real Kafka and its peers. Each compares what subscribers got with plain evaluation.
//!
//! They start and stop their own brokers. One whose tools are missing is reported as ignored,
//! unless `CI=true`. So are the long runs, which `integration/long` starts.

mod access;
mod authentication;
mod bridges;
mod cluster;
mod debezium;
mod delivery;
mod exactly_once;
mod faults;
mod frameworks;
mod kubernetes;
mod languages;
mod long;
mod monitoring;
mod offsets;
mod owner;
mod peers;
mod pipeline;
mod publishing;
mod registry;
mod replay;
mod secured;
mod spine;
mod topic_changes;

use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use blindsieve_harness::{Broker, DEADLINE, SETUP_DEADLINE, is_installed};
use libtest_mimic::{Arguments, Failed, Trial};

type Test = (&'static str, fn(&Broker), &'static [&'static str]);

macro_rules! tests {
    ($($module:ident::$name:ident $([$($tool:literal),*])?,)*) => {
        &[$((concat!(stringify!($module), "::", stringify!($name)), $module::$name, &[$($($tool),*)?]),)*]
    };
}

const TESTS: &[Test] = tests![
    authentication::renewed_certificates_and_passwords_are_read_again,
    publishing::more_partitions_than_one_request_may_make,
    cluster::three_brokers_lose_one_and_a_subscriber_is_given_up,
    exactly_once::a_quota_slows_the_selector_and_does_not_stop_it,
    exactly_once::twenty_sigkills_lose_and_repeat_nothing,
    exactly_once::three_selectors_join_leave_and_freeze,
    exactly_once::all_roles_outlive_a_broker_crash,
    exactly_once::aborts_gaps_tombstones_and_codecs_in_the_input,
    exactly_once::many_subscribers_do_not_outlast_the_poll_interval,
    access::grants_change_under_load,
    access::stale_folders_and_lost_entries_are_noticed,
    access::rows_that_no_longer_fit_fail_clearly,
    access::a_consumer_waits_for_its_token_behind_a_large_backlog,
    access::a_running_selector_follows_a_control_topic_that_is_made_again,
    owner::signed_routed_rows_reach_an_encrypted_token_from_a_locked_folder["age-keygen"],
    owner::withdrawn_retired_and_ended_grants_hold_nothing_up,
    delivery::one_apply_removes_one_of_twenty_under_load["python3", "age-keygen"],
    delivery::garbage_strangers_and_old_tokens_in_the_topic_change_nothing["age-keygen"],
    delivery::a_dry_run_finds_what_a_selector_withheld_and_writes_nothing,
    delivery::a_stream_moves_away_from_a_stolen_folder["age-keygen"],
    replay::it_reaches_across_a_move_to_the_fast_layout,
    replay::killed_midway_it_goes_on_where_it_was,
    replay::rows_that_came_as_cover_are_delivered_under_a_new_policy,
    replay::a_size_limit_holds_back_only_the_rows_past_it,
    topic_changes::partitions_added_during_a_restart_are_read,
    topic_changes::a_source_topic_that_is_recreated_is_read_from_its_start,
    topic_changes::each_role_notices_a_recreation_that_it_slept_through,
    topic_changes::replay_knows_records_in_a_recreated_topic_and_on_a_mirror,
    authentication::a_command_s_tokens_are_renewed_in_every_role,
    authentication::oidc_and_a_callback_log_in,
    publishing::settings_that_would_do_harm_are_named_with_their_remedy,
    publishing::topics_are_made_as_asked_and_again_as_they_were,
    publishing::entries_that_outgrow_their_topic_raise_its_limit,
    publishing::a_topic_that_cannot_be_made_holds_back_no_revocation,
    secured::each_role_works_over_tls_with_its_least_acls["age"],
    bridges::both_bridges_are_exactly_once_under_sigkill,
    bridges::bridges_to_another_cluster_are_exactly_once,
    bridges::a_key_column_feeds_a_compacted_topic,
    bridges::an_unfit_source_record_is_reported_by_position_only,
    bridges::keys_timestamps_and_headers_cross_sealed,
    bridges::partition_by_keeps_one_value_in_order,
    offsets::retention_that_empties_a_partition_is_reported_once_or_stops_the_role,
    offsets::a_bridge_between_clusters_is_moved_only_as_it_is_told,
    offsets::a_recreated_target_is_refilled_and_too_many_offsets_fail_at_once,
    topic_changes::a_running_producer_uses_added_partitions,
    faults::a_stopped_selector_leaves_its_group,
    faults::as_process_1_produce_obeys_sigterm["unshare"],
    faults::small_batch_limits_and_odd_header_keys_stop_nothing["kcat"],
    faults::bad_records_go_to_dead_letters_without_plaintext,
    faults::a_broken_subscriber_topic_holds_up_nobody_else,
    faults::a_consumer_stops_at_an_unopenable_record_or_skips_it,
    faults::produce_succeeds_only_if_every_row_is_acknowledged,
    faults::one_stray_join_under_its_name_does_not_end_a_selector,
    faults::produce_exits_cleanly,
    faults::recovery_among_many_subscribers_takes_one_list_of_topics,
    faults::records_that_expire_unread_are_reported,
    faults::mistakes_get_plain_messages,
    faults::sigterm_is_obeyed_with_the_broker_down,
    kubernetes::the_manifests_fit_the_schemas["python3"],
    kubernetes::the_pods_deliver_across_a_rotation_and_a_restart["python3", "age-keygen", "unshare"],
    monitoring::prometheus_answers_every_dashboard_query["prometheus", "promtool"],
    monitoring::an_open_transaction_shows_as_lag,
    spine::each_layout_with_and_without_cover,
    spine::the_demo_runs_on_real_kafka,
    spine::records_survive_kcat["kcat"],
    spine::the_library_runs_inside_one_tokio_thread,
    spine::a_closed_pipe_ends_consume_quietly_and_loses_no_row,
    spine::the_readme_s_kafka_commands_work_as_written,
    registry::three_formats_go_in_and_avro_comes_out["python3", "openssl"],
    registry::parquet_and_avro_files_give_the_rows_of_their_csv["python3"],
    debezium::subscribers_get_what_postgresql_says["python3", "psql", "pg_config"],
    debezium::the_connect_recipe_leaks_nothing_and_a_sink_gets_types["python3", "psql", "pg_config"],
    frameworks::spring_and_streams_skip_damage_and_no_waiting_row["python3"],
    frameworks::a_waiting_sink_that_is_restarted_or_deleted_writes_nothing["python3", "curl"],
    languages::python_passes_its_own_tests["python3", "age"],
    languages::java_passes_its_own_tests["python3", "age"],
    languages::what_each_language_seals_each_opens_across_a_rotation["python3", "age"],
    languages::the_manual_s_programs_work_as_written["python3"],
];

const LONG_DEADLINE: Duration = Duration::from_secs(4 * 3600);

/// Each wait of the harness has its own deadline. This one catches a hang anywhere else.
fn within(deadline: Duration, test: impl FnOnce() + Send + 'static) -> Result<(), Failed> {
    let (running, ended) = mpsc::channel::<()>();
    let thread = std::thread::spawn(move || {
        let _running = running;
        test();
    });
    match ended.recv_timeout(deadline) {
        Err(mpsc::RecvTimeoutError::Timeout) => Err(format!("it ran for {deadline:?}").into()),
        _ => thread.join().map_err(|_| "it panicked".into()),
    }
}

fn main() {
    let is_required = std::env::var("CI").is_ok_and(|value| value == "true");
    let shared = Arc::new(Mutex::new(None::<Arc<Broker>>));
    let trial = |&(name, test, tools): &Test| {
        let missing =
            ["java", "keytool", "mvn"].iter().chain(tools).find(|tool| !is_installed(tool));
        let shared = shared.clone();
        let run = move || {
            if let Some(tool) = missing {
                return Err(format!("{tool} is not installed").into());
            }
            let broker = shared.lock()?.get_or_insert_with(|| Arc::new(Broker::start())).clone();
            let setup = if tools.is_empty() { Duration::ZERO } else { SETUP_DEADLINE };
            within(setup + 4 * DEADLINE, move || test(&broker))
        };
        match missing.filter(|_| !is_required) {
            Some(tool) => {
                Trial::test(format!("{name} (needs {tool})"), run).with_ignored_flag(true)
            }
            None => Trial::test(name, run),
        }
    };
    let long = long::RUNS.iter().map(|&(name, run)| {
        let run = move || within(LONG_DEADLINE, run);
        Trial::test(format!("long::{name}"), run).with_ignored_flag(true)
    });
    let trials = TESTS.iter().map(trial).chain(long).collect();
    let conclusion = libtest_mimic::run(&Arguments::from_args(), trials);
    drop(shared);
    conclusion.exit();
}
