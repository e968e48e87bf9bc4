//! librdkafka's aliases. Given two names of one setting, rdkafka applies either one last.

/// Each alias, with the name that is used here.
const ALIASES: [(&str, &str); 13] = [
    ("auto.commit.enable", "enable.auto.commit"),
    ("compression.type", "compression.codec"),
    ("delivery.timeout.ms", "message.timeout.ms"),
    ("max.in.flight", "max.in.flight.requests.per.connection"),
    ("max.partition.fetch.bytes", "fetch.message.max.bytes"),
    ("metadata.broker.list", "bootstrap.servers"),
    ("queue.buffering.max.ms", "linger.ms"),
    ("request.required.acks", "acks"),
    ("retries", "message.send.max.retries"),
    ("sasl.mechanisms", "sasl.mechanism"),
    ("sasl.oauthbearer.client.credentials.client.id", "sasl.oauthbearer.client.id"),
    ("sasl.oauthbearer.client.credentials.client.secret", "sasl.oauthbearer.client.secret"),
    ("topic.compression.type", "topic.compression.codec"),
];

/// These may also be written with `topic.` in front.
const OF_TOPICS: [&str; 8] = [
    "acks",
    "auto.offset.reset",
    "compression.level",
    "enable.auto.commit",
    "message.timeout.ms",
    "partitioner",
    "queuing.strategy",
    "request.timeout.ms",
];

/// The one name that all of a librdkafka setting's names come to.
#[doc(hidden)]
pub fn canonical_setting(name: &str) -> &str {
    fn resolve(name: &str) -> &str {
        ALIASES.iter().find(|(alias, _)| *alias == name).map_or(name, |(_, usual)| usual)
    }
    let of_topic = name.strip_prefix("topic.").map(resolve);
    of_topic.filter(|name| OF_TOPICS.contains(name)).unwrap_or(resolve(name))
}

#[cfg(test)]
mod tests {
    use rdkafka::ClientConfig;

    use super::*;

    #[test]
    fn librdkafka_takes_each_alias_for_the_same_setting() {
        for (alias, usual) in ALIASES.into_iter().filter(|(alias, _)| !alias.starts_with("topic."))
        {
            let value = match usual {
                "enable.auto.commit" => continue,
                "compression.codec" => "lz4",
                _ => "7",
            };
            let Ok(native) = ClientConfig::new().set(alias, value).create_native_config() else {
                // Without libcurl, OIDC's settings are refused under any name.
                assert!(alias.contains("oauthbearer"));
                continue;
            };
            assert_eq!(native.get(usual).unwrap(), value, "{alias}");
        }
        assert_eq!(canonical_setting("topic.request.required.acks"), "acks");
        assert_eq!(canonical_setting("topic.blacklist"), "topic.blacklist");
    }
}
