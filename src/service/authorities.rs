//! Which certificate authorities the Kafka clients trust when the configuration names none.
//!
//! By OpenSSL's convention, `SSL_CERT_FILE` and `SSL_CERT_DIR` replace the system's store. librdkafka ignores
//! both when OpenSSL is built in, so their certificates are read here and handed to it as text.

use std::path::{Path, PathBuf};
use std::{env, fs};

use rdkafka::ClientConfig;

use crate::io::config::KafkaSettings;

/// Whether a file has the name by which OpenSSL finds a certificate in a folder, such as `5ad8a5d6.0`.
fn has_hashed_name(path: &Path) -> bool {
    let name = path.file_name().and_then(|name| name.to_str()?.split_once('.'));
    name.is_some_and(|(hash, serial)| {
        hash.len() == 8 && u32::from_str_radix(hash, 16).is_ok() && serial.parse::<u32>().is_ok()
    })
}

/// The certificates that the environment names, in PEM. `None` if it sets neither variable.
fn named_by_environment() -> Option<String> {
    let file = env::var_os("SSL_CERT_FILE");
    let folders = env::var_os("SSL_CERT_DIR");
    if file.is_none() && folders.is_none() {
        return None;
    }
    let mut paths: Vec<PathBuf> = file.into_iter().map(PathBuf::from).collect();
    for folder in folders.iter().flat_map(env::split_paths) {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        paths.extend(entries.map(|entry| entry.path()).filter(|path| has_hashed_name(path)));
    }
    let mut pem = String::new();
    // Like OpenSSL, this passes over a file that cannot be read.
    for bytes in paths.iter().filter_map(|path| fs::read(path).ok()) {
        pem += &String::from_utf8_lossy(&bytes);
        pem.push('\n');
    }
    if !pem.contains("BEGIN CERTIFICATE") {
        tracing::warn!(
            "SSL_CERT_FILE and SSL_CERT_DIR name no certificate: correct or unset them to use TLS"
        );
    }
    Some(pem)
}

/// Sets the authorities for one kind of connection, unless `[kafka.properties]` does.
/// `prefix` is librdkafka's: `ssl` for the brokers, and `https` for an OAuth token endpoint.
pub(super) fn trust_by_default(config: &mut ClientConfig, kafka: &KafkaSettings, prefix: &str) {
    let location = format!("{prefix}.ca.location");
    let pem = format!("{prefix}.ca.pem");
    if kafka.property(&location).is_some() || kafka.property(&pem).is_some() {
        return;
    }
    match named_by_environment() {
        // librdkafka refuses text that holds no certificate, so a wrong path never falls back on the system's
        // store.
        Some(certificates) => config.set(pem, certificates + "\n"),
        // "probe" looks in the folders where Linux distributions keep their store.
        None => config.set(location, "probe"),
    };
}
