//! Warnings about fields whose values are decoded rightly, but may not mean what they seem to.

pub(crate) const ZERO_FOR_NULL: &str = "it is not optional, so a NULL arrives as 0, false or empty, \
    which policies then match; Confluent's Protobuf converter needs optional.for.nullables=true, \
    and with a default in the table also ignore.default.for.nullables=true";

pub(crate) const CONNECT_MODE: &str = "with time.precision.mode=connect, Debezium sends a time \
    without a zone as if it were UTC, so no time zone is applied to it; unless the database keeps \
    UTC, use an adaptive mode";

/// What wrote a schema of Kafka Connect's.
#[derive(Clone, Copy)]
pub(crate) struct Converter {
    /// What makes it keep a NULL in a field that has a default.
    setting: &'static str,
    pub(crate) is_fed_by_debezium: bool,
}

impl Converter {
    pub(crate) fn apache(schema: &str) -> Self {
        Self::new("Apache's JSON converter has replace.null.with.default=false", schema)
    }

    pub(crate) fn confluent(schema: &str) -> Self {
        Self::new("Confluent's converter has ignore.default.for.nullables=true", schema)
    }

    fn new(setting: &'static str, schema: &str) -> Self {
        let has_envelope = schema.contains("\"op\"") && schema.contains("\"after\"");
        Self { setting, is_fed_by_debezium: has_envelope || schema.contains("io.debezium.") }
    }

    /// For a field of the type that Connect calls `name`.
    pub(crate) fn caveat(self, name: &str, is_nullable_with_default: bool) -> Option<String> {
        let of_type = match name {
            "org.apache.kafka.connect.data.Timestamp" if self.is_fed_by_debezium => {
                Some(CONNECT_MODE.into())
            }
            "io.debezium.time.MicroDuration" => Some(duration("microseconds")),
            _ => None,
        };
        let of_default = is_nullable_with_default.then(|| {
            format!(
                "it has a default, which Connect sends in place of NULL unless {}",
                self.setting
            )
        });
        of_default.into_iter().chain(of_type).reduce(|first, second| first + "; and " + &second)
    }
}

pub(crate) fn duration(unit: &str) -> String {
    format!("it is a duration, read as a count of {unit}")
}
