//! Reads and checks a configuration with all its files, before anything is stopped for it.

use crate::config::{Config, KafkaSettings};
use crate::error::{Problem, Result};
use crate::jobs::Past;
use crate::store::Store;

/// All that a pipeline starts from.
#[derive(Clone)]
pub(super) struct Plan {
    pub config: Config,
    pub past: Past,
    pub settings: KafkaSettings,
}

impl Plan {
    pub fn new(mut config: Config) -> Result<Self> {
        let settings = config.need_kafka()?;
        super::kafka::validate(&settings)?;
        std::sync::Arc::make_mut(&mut config.desk).shows_pnl = true;
        let store = Store::at(&config.output);
        Ok(Self { past: Past::read(&mut config, &store)?, config, settings })
    }

    /// What a running service cannot change.
    pub fn fixed(&self) -> [(&'static str, String); 4] {
        let (Self { config, settings, .. }, http) = (self, &self.config.http);
        let topics: Vec<_> = settings.rules.topics().collect();
        let properties: Vec<_> = settings.properties.iter().map(|(key, value, _)| (key, value)).collect();
        [
            ("`output`", config.output.display().to_string()),
            ("`base_currency`", config.desk.universe.fx.base().to_string()),
            (
                "[http]",
                format!("{:?}", (http.listen, &http.token, http.allow_anonymous, http.metrics_book_depth)),
            ),
            ("the Kafka connection or a topic", format!("{} {topics:?} {properties:?}", settings.brokers)),
        ]
    }

    pub fn to_replace(fixed: &[(&str, String)], config: Config) -> Result<Self> {
        let plan = Self::new(config)?;
        match plan.fixed().iter().zip(fixed).find(|(new, old)| new.1 != old.1) {
            Some(((what, _), _)) => {
                let problem = Problem::new(
                    format!("{what} cannot change on a reload"),
                    "restart the service, or change it back",
                );
                Err(problem.at(plan.config.file).into())
            }
            None => Ok(plan),
        }
    }
}
