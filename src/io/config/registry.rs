//! The section `[kafka.schema_registry]`.

use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::Deserialize;

use crate::basics::error::{FieldError, Problem};

/// The registry of the schemas of messages in Confluent's framing.
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct RegistrySettings {
    /// Its address, or several with commas between.
    url: String,
    /// The user name, for basic authentication.
    pub username: Option<String>,
    /// That user's password. Write it as "${NAME}".
    pub password: Option<String>,
    /// A bearer token, in place of a user name.
    pub token: Option<String>,
    /// A PEM file of the authorities to trust. Default: the system's.
    pub ca_location: Option<PathBuf>,
    /// A PEM file with our certificate, for mutual TLS.
    pub certificate_location: Option<PathBuf>,
    /// A PEM file with that certificate's key.
    pub key_location: Option<PathBuf>,
}

impl RegistrySettings {
    pub fn urls(&self) -> impl Iterator<Item = &str> {
        self.url.split(',').map(|url| url.trim().trim_end_matches('/'))
    }

    /// Checks it, and takes its paths as relative to `folder`.
    pub(super) fn read(&self, folder: &Path) -> Result<Self, FieldError> {
        let refuse = |key, what: &str, remedy: &str| Err(Problem::new(what, remedy).of(key));
        if self.url.contains('@') {
            return refuse(
                "url",
                "the address has a login, which logs would show",
                "use `username` and `password`",
            );
        }
        if !self.urls().all(|url| url.starts_with("http://") || url.starts_with("https://")) {
            return refuse(
                "url",
                "the address is not an HTTP one",
                "write it like \"https://registry.example:8081\"",
            );
        }
        if self.username.is_some() != self.password.is_some() {
            let given = if self.username.is_some() { "username" } else { "password" };
            return refuse(given, "`username` and `password` go together", "give both, or neither");
        }
        if self.token.is_some() && self.username.is_some() {
            return refuse("token", "there is both a token and a user name", "keep one");
        }
        if self.token.as_ref().is_some_and(|token| !token.bytes().all(|byte| byte.is_ascii_graphic())) {
            return refuse("token", "the token cannot be sent", "remove its spaces and line breaks");
        }
        let located = |path: &Option<PathBuf>| path.as_ref().map(|path| folder.join(path));
        Ok(Self {
            ca_location: located(&self.ca_location),
            certificate_location: located(&self.certificate_location),
            key_location: located(&self.key_location),
            ..self.clone()
        })
    }
}
