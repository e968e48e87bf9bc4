//! The flags for the hints of `blindsieve-kafka`.

use blindsieve_kafka::Error;

use super::formats;

pub(crate) fn describe(error: &Error) -> String {
    match error {
        Error::Row(generation, cause) => {
            format!("{} (schema of generation {generation})", formats::read(cause))
        }
        Error::Unfit(at, cause) => {
            format!("{at}: {}; --skip-bad passes over such records", formats::read(cause))
        }
        Error::NotAvro(at, cause) => {
            let cause = formats::with_advice(cause, cause.hint());
            format!("{at}: {cause}; --skip-unreadable passes over such rows")
        }
        Error::Unusable(at, cause) => format!("{at}: {}", formats::read(cause)),
        Error::Infer(topic, cause) => format!("topic {topic}: {}", formats::infer(cause)),
        _ => error.to_string(),
    }
}
