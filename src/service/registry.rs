//! Fetches schemas from a schema registry, by Confluent's REST API. Its calls block.

use std::collections::BTreeSet;
use std::time::Duration;

use curl::easy::{Easy, List};
use serde::Deserialize;

use super::kafka::REQUEST_TIMEOUT;
use crate::io::config::RegistrySettings;
use crate::service::stream::Registered;

/// The registry's own code for an id that it does not have. A bare 404 may come from a wrong address.
const SCHEMA_NOT_FOUND: u32 = 40403;
/// How long a node of the registry is given to learn of a schema that another node has just registered.
const REPLICATION_WAIT: Duration = Duration::from_secs(1);
const MOST_ANSWER_BYTES: usize = 16 << 20;
const MOST_REFERENCES: usize = 1000;

#[derive(Deserialize)]
struct Schema {
    schema: String,
    /// Left out for Avro.
    #[serde(rename = "schemaType")]
    kind: Option<String>,
    references: Option<Vec<Reference>>,
}

#[derive(Deserialize)]
struct Reference {
    subject: String,
    version: i64,
}

#[derive(Deserialize)]
struct ErrorBody {
    error_code: u32,
}

/// A client of the schema registry. Its errors are texts that say why there was no reliable answer; each is
/// worth another try.
pub(super) struct Registry<'a>(pub &'a RegistrySettings);

impl Registry<'_> {
    /// The status and the body of the answer.
    fn request(&self, url: &str) -> Result<(u32, Vec<u8>), curl::Error> {
        let Self(settings) = self;
        let mut client = Easy::new();
        client.url(url)?;
        client.timeout(REQUEST_TIMEOUT)?;
        let mut headers = List::new();
        headers.append("Accept: application/vnd.schemaregistry.v1+json, application/json")?;
        if let Some(token) = &settings.token {
            headers.append(&format!("Authorization: Bearer {token}"))?;
        }
        client.http_headers(headers)?;
        if let Some(name) = &settings.username {
            client.username(name)?;
        }
        if let Some(password) = &settings.password {
            client.password(password)?;
        }
        if let Some(path) = &settings.ca_location {
            client.cainfo(path)?;
        }
        if let Some(path) = &settings.certificate_location {
            client.ssl_cert(path)?;
        }
        if let Some(path) = &settings.key_location {
            client.ssl_key(path)?;
        }

        let mut body = Vec::new();
        let mut transfer = client.transfer();
        transfer.write_function(|bytes| {
            body.extend_from_slice(bytes);
            Ok(if body.len() > MOST_ANSWER_BYTES { 0 } else { bytes.len() })
        })?;
        transfer.perform()?;
        drop(transfer);
        Ok((client.response_code()?, body))
    }

    /// Asks each address in turn. `None` if the registry has no such schema.
    fn get(&self, route: &str) -> Result<Option<Schema>, String> {
        let ask = |address: &str| {
            let (status, body) =
                self.request(&format!("{address}{route}")).map_err(|cause| cause.to_string())?;
            let code = serde_json::from_slice::<ErrorBody>(&body).map(|refusal| refusal.error_code);
            match status {
                200 => serde_json::from_slice(&body).map(Some).map_err(|_| "its answer is no schema".into()),
                404 if code.is_ok_and(|code| code == SCHEMA_NOT_FOUND) => Ok(None),
                401 | 403 => Err(format!("it refuses the login for {route}, with status {status}")),
                _ => Err(format!("it answers {route} with status {status}")),
            }
        };
        let mut causes = Vec::new();
        for address in self.0.urls() {
            match ask(address) {
                Ok(schema) => return Ok(schema),
                Err(cause) => causes.push(format!("{address}: {cause}")),
            }
        }
        Err(causes.join("; "))
    }

    /// Adds to `texts` the schemas that `schema` refers to, each after its own references. `routes` holds
    /// those that were already fetched.
    fn add_references(
        &self,
        schema: &Schema,
        routes: &mut BTreeSet<String>,
        texts: &mut Vec<String>,
    ) -> Result<(), String> {
        for Reference { subject, version } in schema.references.iter().flatten() {
            // A schema's reference to a version that was deleted softly still holds.
            let subject = Easy::new().url_encode(subject.as_bytes());
            let route = format!("/subjects/{subject}/versions/{version}?deleted=true");
            if routes.len() < MOST_REFERENCES
                && routes.insert(route.clone())
                && let Some(referred) = self.get(&route)?
            {
                self.add_references(&referred, routes, texts)?;
                texts.push(referred.schema);
            }
        }
        Ok(())
    }

    fn fetch(&self, id: u32) -> Result<Registered, String> {
        let Some(schema) = self.get(&format!("/schemas/ids/{id}"))? else { return Ok(Registered::Nothing) };
        match schema.kind.as_deref().unwrap_or("AVRO") {
            "AVRO" => {
                let mut references = Vec::new();
                self.add_references(&schema, &mut BTreeSet::new(), &mut references)?;
                Ok(Registered::Avro { schema: schema.schema, references })
            }
            "JSON" => Ok(Registered::Json),
            other => Ok(Registered::Other(other.into())),
        }
    }

    /// Fetches the schemas with these ids. An id that is not found is asked for a second time, after
    /// `REPLICATION_WAIT`.
    pub fn fetch_all(&self, ids: &BTreeSet<u32>) -> Result<Vec<(u32, Registered)>, String> {
        let mut found =
            ids.iter().map(|id| Ok((*id, self.fetch(*id)?))).collect::<Result<Vec<_>, String>>()?;
        let mut missing =
            found.iter_mut().filter(|(_, schema)| matches!(schema, Registered::Nothing)).peekable();
        if missing.peek().is_some() {
            std::thread::sleep(REPLICATION_WAIT);
        }
        for (id, schema) in missing {
            *schema = self.fetch(*id)?;
        }
        Ok(found)
    }

    /// Checks the address and the login by asking for the first schema, which need not exist.
    pub fn try_login(&self) -> Result<(), String> {
        self.get("/schemas/ids/1").map(drop)
    }
}
