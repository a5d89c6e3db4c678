//! Which logins this build has, and what each needs.

use crate::basics::error::{Problem, quoted};
use crate::io::config::KafkaSettings;

/// The SASL mechanisms that every build has.
const MECHANISMS: [&str; 4] = ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"];

/// The SASL mechanism, or `None` if the connection uses no SASL.
fn mechanism(kafka: &KafkaSettings) -> Option<&str> {
    let protocol = kafka.property("security.protocol")?;
    let named = kafka.property("sasl.mechanism").or(kafka.property("sasl.mechanisms"));
    // Kerberos is librdkafka's default.
    protocol.to_lowercase().starts_with("sasl").then_some(named.unwrap_or("GSSAPI"))
}

/// Whether the client logs in by OAuth with tokens from an identity provider. librdkafka can also make
/// unsigned tokens, for tests.
pub(super) fn fetches_tokens(kafka: &KafkaSettings) -> bool {
    mechanism(kafka) == Some("OAUTHBEARER")
        && kafka.property("enable.sasl.oauthbearer.unsecure.jwt").is_none_or(|switch| switch == "false")
}

/// Refuses a SASL mechanism that this build lacks, or an OAuth login that is incomplete.
pub(super) fn validate(kafka: &KafkaSettings) -> Result<(), Problem> {
    match mechanism(kafka) {
        Some("GSSAPI") if cfg!(feature = "kerberos") => Ok(()),
        Some("GSSAPI") => Err(Problem::new(
            "this build cannot log in by Kerberos, which is `sasl.mechanism` \"GSSAPI\" and the default",
            format!("install it with `--features kerberos`, or choose one of {}", MECHANISMS.join(", ")),
        )),
        Some(other) if !MECHANISMS.contains(&other) => Err(Problem::new(
            format!("this build cannot log in by {}", quoted(other)),
            format!("set `sasl.mechanism` to one of {}, or use mutual TLS", MECHANISMS.join(", ")),
        )),
        _ if fetches_tokens(kafka) => validate_oauth(kafka),
        _ => Ok(()),
    }
}

/// Requires the properties for fetching a token. Without them, librdkafka would wait for a token for ever.
fn validate_oauth(kafka: &KafkaSettings) -> Result<(), Problem> {
    let property = |name: &str| kafka.property(&format!("sasl.oauthbearer.{name}"));
    if property("method").is_some_and(|method| !method.eq_ignore_ascii_case("oidc")) {
        let remedy = "set `sasl.oauthbearer.method` to \"oidc\", or remove it";
        return Err(Problem::new("OAUTHBEARER has no source of tokens", remedy));
    }
    // Other grants need other properties, which librdkafka checks when it makes a client.
    let is_other_grant = property("grant.type").is_some_and(|grant| grant != "client_credentials")
        || property("metadata.authentication.type").is_some_and(|kind| kind != "none");
    let is_missing =
        |name: &&str| property(name).or(property(&format!("client.credentials.{name}"))).is_none();
    match ["token.endpoint.url", "client.id", "client.secret"].into_iter().find(is_missing) {
        Some(name) if !is_other_grant => Err(Problem::new(
            format!("OAUTHBEARER needs `sasl.oauthbearer.{name}`"),
            "add it under [kafka.properties]",
        )),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    /// librdkafka's build leaves out what it cannot find, and says nothing.
    #[test]
    fn librdkafka_has_each_login_and_codec() {
        let needed = "ssl,sasl_plain,sasl_scram,sasl_oauthbearer,oidc,gzip,snappy,lz4,zstd";
        let kerberos = if cfg!(feature = "kerberos") { ",sasl_gssapi" } else { "" };
        let mut config = rdkafka::ClientConfig::new();
        config.set("builtin.features", format!("{needed}{kerberos}")).create_native_config().unwrap();
    }
}
