//! The commands that need Kafka or HTTP, and so the `service` feature.

use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};

use super::args::DeskArgs;
use super::closes::Closes;
use super::fail_on::Seen;
use super::print::{self, Format};
use crate::basics::error::Result;
use crate::io::config::Config;
use crate::service::publish::PublishOptions;
use crate::service::topics::{Prepared, TopicsOptions};
use crate::service::{self, RunOptions};

pub(super) fn run(desk: DeskArgs, options: RunOptions, format: Format) -> Result<Seen> {
    let ending = service::run(move || desk.load(), options, None)?;
    if options.until_end {
        let mut closes = Closes::new(format);
        if let Some(report) = ending.last {
            closes.add(report);
        }
        print::out(&closes.finish()?)?;
    }
    Ok(Seen { breach: ending.saw_breach, caveat: ending.saw_caveat, red: false })
}

pub(super) fn live_demo(config: PathBuf, output: &Path, port: u16) -> Result<()> {
    service::demo::run(config, output, (Ipv4Addr::LOCALHOST, port).into())
}

pub(super) fn publish(config: &Path, options: &PublishOptions, format: Format) -> Result<()> {
    let sent = service::publish::run(&Config::load(config)?, options)?;
    print::out(&match format {
        Format::Table => {
            format!("Sent {} ticks for {} to {} to topic {}.\n", sent.ticks, sent.from, sent.to, sent.topic)
        }
        Format::Json => print::json(&sent)?,
        Format::Csv => format!(
            "topic,ticks,from,to\n{},{},{},{}\n",
            print::csv_text(&sent.topic),
            sent.ticks,
            sent.from,
            sent.to
        ),
    })
}

pub(super) fn topics(config: &Path, options: TopicsOptions, format: Format) -> Result<()> {
    let topics = service::topics::prepare(&Config::load(config)?.need_kafka()?, options)?;
    let in_words = |own: &Prepared| {
        format!("Topic {} {}.\n", own.topic, if own.created { "was created" } else { "exists" })
    };
    let as_row = |own: &Prepared| format!("{},{}\n", print::csv_text(&own.topic), own.created);
    print::out(&match format {
        Format::Table => topics.iter().map(in_words).collect(),
        Format::Json => print::json(&serde_json::json!({ "rows": topics }))?,
        Format::Csv => {
            std::iter::once("topic,created\n".to_owned()).chain(topics.iter().map(as_row)).collect()
        }
    })
}

/// Has librdkafka judge the Kafka settings. With `connect`, also logs in and tries each topic.
pub(super) fn check_kafka(config: &Config, connect: bool) -> Result<()> {
    if let Some(kafka) = &config.kafka {
        service::validate_kafka(kafka)?;
    }
    if connect {
        service::topics::try_all(&config.need_kafka()?)?;
    }
    Ok(())
}
