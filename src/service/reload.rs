//! Reads and checks a configuration with all its files, before anything is stopped for it.

use crate::basics::error::{Problem, Result};
use crate::io::KnownCloses;
use crate::io::config::{Config, KafkaSettings};
use crate::io::store::Store;

/// All that a pipeline starts from.
#[derive(Clone)]
pub(super) struct ServiceInputs {
    pub config: Config,
    pub past: KnownCloses,
    pub kafka: KafkaSettings,
}

impl ServiceInputs {
    pub fn new(mut config: Config) -> Result<Self> {
        let kafka = config.need_kafka()?;
        super::kafka::validate(&kafka)?;
        std::sync::Arc::make_mut(&mut config.settings).shows_pnl = true;
        let store = Store::at(&config.output);
        Ok(Self { past: KnownCloses::read(&mut config, &store)?, config, kafka })
    }

    /// The settings that a reload cannot change: the name of each, and its value as text.
    pub fn fixed(&self) -> [(&'static str, String); 4] {
        let Self { config, kafka, .. } = self;
        let http = &self.config.http;
        let topics: Vec<_> = kafka.rules.topics().collect();
        let properties: Vec<_> = kafka.properties.iter().map(|(key, value, _)| (key, value)).collect();
        [
            ("`output`", config.output.display().to_string()),
            ("`base_currency`", config.settings.universe.fx.base().to_string()),
            (
                "[http]",
                format!("{:?}", (http.listen, &http.token, http.allow_anonymous, http.metrics_book_depth)),
            ),
            ("the Kafka connection or a topic", format!("{} {topics:?} {properties:?}", kafka.brokers)),
        ]
    }

    /// The inputs of a new configuration, which is refused if it changes any of the `fixed` settings.
    pub fn for_reload(fixed: &[(&str, String)], config: Config) -> Result<Self> {
        let inputs = Self::new(config)?;
        match inputs.fixed().iter().zip(fixed).find(|((_, new), (_, old))| new != old) {
            Some(((what, _), _)) => {
                let problem = Problem::new(
                    format!("{what} cannot change on a reload"),
                    "restart the service, or change it back",
                );
                Err(problem.at(inputs.config.file).into())
            }
            None => Ok(inputs),
        }
    }
}
