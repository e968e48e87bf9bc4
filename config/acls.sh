#!/usr/bin/env bash
# Gives a principal the least ACLs that one role needs.
#
#   KAFKA_ACLS='kafka-acls.sh --bootstrap-server HOST:PORT' acls.sh STREAM PRINCIPAL ROLE
#
# ROLE is one of: owner, producer, from-topic TOPIC, selector, replay NAME, dry-run NAME,
# subscriber NAME, to-topic NAME TOPIC, sync. `consume --subscriber` needs sync too.
# With --topic-prefix, put the prefix before STREAM.
#
# A bridge between two clusters needs a role on each:
#   --from-brokers   from-other TOPIC on the stream's, and other-source TOPIC on the other
#   --to-brokers     subscriber NAME on the stream's, and other-target NAME TOPIC on the other
set -euo pipefail

stream=$1 principal=$2 role=$3

allow() {
    # Unquoted, since it is a command with its arguments.
    ${KAFKA_ACLS:-kafka-acls.sh} --add --allow-principal "$principal" --operation "$@" >/dev/null
}
prefixed=(--resource-pattern-type prefixed)
control=(--topic "$stream.keys" --topic "$stream.subscriptions")

case $role in
owner)
    allow Create --operation Describe --operation DescribeConfigs --topic "$stream." "${prefixed[@]}"
    allow Read --operation AlterConfigs "${control[@]}" --topic "$stream.tokens"
    allow Write "${control[@]}" --topic "$stream.tokens" --transactional-id "$stream.publish"
    allow Describe --group "$stream.control"
    ;;
producer)
    allow Read --topic "$stream.keys"
    allow Write --topic "$stream.sealed"
    allow Describe --group "$stream.control"
    ;;
from-topic | from-other)
    # Kafka takes a group's offsets only for a topic that the principal may read.
    if [[ $role == from-topic ]]; then source=$4; else source=$stream.sealed; fi
    allow Read --topic "$stream.keys" --topic "$source" --group "$stream.produce.$4"
    allow Write --topic "$stream.sealed" --topic "$stream.dead"
    allow Write --transactional-id "$stream.produce.$4." "${prefixed[@]}"
    allow Describe --group "$stream.control"
    ;;
other-source)
    allow Read --topic "$4"
    ;;
selector)
    allow Read --topic "$stream.sealed" "${control[@]}" --group "$stream.selector"
    allow Write --topic "$stream.dead"
    allow Write --topic "$stream.to." --transactional-id "$stream.selector." "${prefixed[@]}"
    allow DescribeConfigs --topic "$stream.to." "${prefixed[@]}"
    allow Describe --group "$stream.control"
    ;;
replay | dry-run)
    allow Read --topic "$stream.sealed" "${control[@]}" --topic "$stream.to.$4"
    [[ $role == dry-run ]] || allow Write --topic "$stream.to.$4" --transactional-id "$stream.replay.$4"
    allow Describe --group "$stream.control" --group "$stream.selector"
    ;;
sync)
    allow Read --topic "$stream.keys" --topic "$stream.tokens"
    allow Describe --group "$stream.control"
    ;;
subscriber)
    allow Read --topic "$stream.to.$4" --group "$stream.consume.$4"
    ;;
to-topic | other-target)
    if [[ $role == to-topic ]]; then source=$stream.to.$4; else source=$5; fi
    allow Read --topic "$source" --group "$stream.consume.$4.$5"
    allow Write --topic "$5"
    allow Write --transactional-id "$stream.consume.$4.$5." "${prefixed[@]}"
    ;;
*)
    echo "error: there is no role $role" >&2
    exit 2
    ;;
esac
