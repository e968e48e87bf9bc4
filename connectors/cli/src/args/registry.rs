use anyhow::Result;
use blindsieve_formats::{AvroTypes, TimeUnit};
use blindsieve_kafka::SchemaRegistry;
use clap::Args;

use super::kafka::pairs;
use crate::oauth;
use crate::settings::KafkaSettings;

#[derive(Args)]
#[command(next_help_heading = "Schema registry")]
pub(crate) struct RegistryArgs {
    /// The base URL of the registry that has the plaintext topic's schemas
    #[arg(long, value_name = "URL", hide_default_value = true)]
    schema_registry: Option<String>,
    /// Its authentication or TLS settings, such as basic.auth.user.info=USER:PASSWORD or ssl.ca.location=FILE
    #[arg(long, value_name = "KEY=VALUE", hide_default_value = true)]
    registry_setting: Vec<String>,
    /// Like --oauth-command, for the registry
    #[arg(long, value_name = "CMD", hide_default_value = true)]
    registry_oauth_command: Option<String>,
}

impl RegistryArgs {
    pub(crate) fn registry(&self, base: &KafkaSettings) -> Result<Option<SchemaRegistry>> {
        let mut settings = base.registry.clone();
        // The variables of the last two flags start as those of the settings do.
        settings.retain(|key, _| key != "setting" && key != "oauth.command");
        settings.extend(pairs("--registry-setting", &self.registry_setting)?);
        let in_table = settings.remove("url");
        Ok(self.schema_registry.clone().or(in_table).map(|url| {
            let mut registry = SchemaRegistry::new(url);
            registry.settings = settings;
            registry.login = self.registry_oauth_command.as_deref().map(oauth::login);
            registry
        }))
    }
}

#[derive(Args)]
#[command(next_help_heading = "With --format avro")]
pub(crate) struct AvroArgs {
    /// The digits of a decimal, and how many of them follow the point
    #[arg(long, value_name = "PRECISION,SCALE", default_value = "38,9", value_parser = digits)]
    avro_decimal: (u16, u16),
    /// What timestamps count
    #[arg(long, value_name = "millis|micros|nanos", default_value = "micros")]
    avro_time: TimeUnit,
}

impl AvroArgs {
    pub(crate) fn types(&self) -> AvroTypes {
        let mut types = AvroTypes::default();
        (types.precision, types.scale) = self.avro_decimal;
        types.time_unit = self.avro_time;
        types
    }
}

fn digits(text: &str) -> Result<(u16, u16), &'static str> {
    let both =
        text.split_once(',').and_then(|(all, after)| all.parse().ok().zip(after.parse().ok()));
    both.filter(|(all, after)| (1..=400).contains(all) && after <= all)
        .ok_or("expected a precision from 1 to 400 and a scale that is no greater, such as 18,2")
}
