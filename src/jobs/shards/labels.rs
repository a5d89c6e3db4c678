//! What each shard says of itself, and the checks that a set of them is whole and of one run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Job;
use crate::basics::Shard;
use crate::config::Config;
use crate::error::{Error, Place, Problem, Result, quoted};
use crate::input::{InputFile, sha256};
use crate::jobs::past::fingerprint;
use crate::market::Close;
use crate::store::ShardFile;

const START_AFRESH: &str = "give each run a folder of its own, and run all its shards on the same files";

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Stage {
    /// The first pass over a close: sums, and the `positions` table.
    Sums(Date),
    /// The second: positions' rows of the `contributions` table.
    Contributions(Date),
    Backtest,
}

impl Stage {
    fn job(self) -> Job {
        if self == Self::Backtest { Job::Backtest } else { Job::Eod }
    }

    fn name(self) -> String {
        match self {
            Self::Sums(date) => format!("eod_{date}"),
            Self::Contributions(date) => format!("second-pass_{date}"),
            Self::Backtest => "backtest".into(),
        }
    }
}

/// All that a shard's figures were made from.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Origin {
    version: String,
    inputs: Vec<InputFile>,
    /// Hashes. The same files can give other settings in another environment, and other closes beside other stored days.
    settings: String,
    closes: String,
    /// The closes that were asked for; for a backtest, the first and the last.
    days: Vec<Date>,
}

#[derive(Serialize, Deserialize)]
struct Label {
    origin: Origin,
    stage: Stage,
    shard: Shard,
}

impl Origin {
    /// `closes` end with the last of the `days`.
    pub fn new(config: &Config, closes: &[Close], days: Vec<Date>) -> Self {
        Self {
            version: env!("CARGO_PKG_VERSION").into(),
            inputs: config.inputs.clone(),
            settings: sha256(config.desk.describe().as_bytes()),
            closes: fingerprint("", closes),
            days,
        }
    }

    pub fn write(
        &self,
        output: &Path,
        stage: Stage,
        shard: Shard,
        figures: &impl Serialize,
        table: &[u8],
    ) -> Result<PathBuf> {
        let name = format!("{}_{}-of-{}", stage.name(), shard.number, shard.count);
        ShardFile::write(output, &name, &Label { origin: self.clone(), stage, shard }, figures, table)
            .map(|file| file.0)
    }

    /// In what it differs from another, if it does.
    fn difference(&self, other: &Self) -> Option<String> {
        let file = self.inputs.iter().zip(&other.inputs).find(|(own, other)| own.sha256 != other.sha256);
        let differences = [
            (self.version != other.version)
                .then(|| format!("riskstream {}, not {}", self.version, other.version)),
            file.map(|(own, _)| format!("another {}", quoted(&own.name))),
            (self.inputs.len() != other.inputs.len()).then(|| "another number of files".into()),
            (self.settings != other.settings).then(|| "other settings".into()),
            (self.days != other.days).then(|| "another range of days".into()),
            (self.closes != other.closes).then(|| "other closes".into()),
        ];
        differences.into_iter().flatten().next()
    }
}

/// The shards of one run. None is there twice, but some may be missing.
pub(super) struct Gathered {
    first: (ShardFile, Label),
    files: BTreeMap<(Stage, u32), ShardFile>,
    folders: Place,
}

impl Gathered {
    pub fn new(folders: &[PathBuf], job: Option<Job>) -> Result<Self> {
        let place = Place::named(
            folders.iter().map(|folder| folder.display().to_string()).collect::<Vec<_>>().join(", "),
        );
        let mut found = Vec::new();
        for file in
            folders.iter().map(|folder| ShardFile::all_in(folder)).collect::<Result<Vec<_>>>()?.concat()
        {
            let label: Label = file.label()?;
            found.extend(job.is_none_or(|job| job == label.stage.job()).then_some((file, label)));
        }
        let mut found = found.into_iter();
        let Some(first) = found.next() else {
            let (what, remedy) = match job {
                Some(Job::Backtest) => {
                    ("these are shards of `eod`", "--fail-on red, --pnl and --textfile are for `backtest`")
                }
                _ => ("these are shards of `backtest`", "--fail-on breach and --second-pass are for `eod`"),
            };
            return Err(Problem::new(what, format!("check the folder and --job; {remedy}")).at(place).into());
        };
        let (model, mut files) =
            (&first.1, BTreeMap::from([((first.1.stage, first.1.shard.number), first.0.clone())]));
        for (file, Label { origin, stage, shard }) in found {
            let other = first.0.0.display();
            if stage.job() != model.stage.job() {
                return Err(file.refuse(
                    format!("it and {other} are shards of different jobs"),
                    "choose one with --job",
                ));
            }
            if shard.count != model.shard.count {
                return Err(file.refuse(
                    format!(
                        "it is one of {} shards, but {other} is one of {}",
                        shard.count, model.shard.count
                    ),
                    START_AFRESH,
                ));
            }
            if let Some(difference) = origin.difference(&model.origin) {
                return Err(file.refuse(
                    format!("it was made from different inputs than {other}: {difference}"),
                    START_AFRESH,
                ));
            }
            if let Some(twin) = files.insert((stage, shard.number), file.clone()) {
                let what = format!("shard {shard} is there twice; the other is {}", twin.0.display());
                return Err(file.refuse(what, "name each folder once, and keep one copy of each shard"));
            }
        }
        Ok(Self { first, files, folders: place })
    }

    pub fn job(&self) -> Job {
        self.first.1.stage.job()
    }

    pub fn count(&self) -> u32 {
        self.first.1.shard.count
    }

    pub fn days(&self) -> &[Date] {
        &self.first.1.origin.days
    }

    pub fn refuse(&self, what: String) -> Error {
        self.first.0.refuse(what, START_AFRESH)
    }

    /// Refuses shards that were not made from what is at hand now.
    pub fn check_origin(&self, here: &Origin) -> Result<()> {
        let refuse = |difference| {
            self.refuse(format!("it was made from different inputs than this command has: {difference}"))
        };
        self.first.1.origin.difference(here).map(refuse).map_or(Ok(()), Err)
    }

    pub fn has_second_pass(&self) -> bool {
        self.files.keys().any(|(stage, _)| matches!(stage, Stage::Contributions(_)))
    }

    /// Every shard of a stage, in order.
    pub fn all_of(&self, stage: Stage) -> Result<Vec<&ShardFile>> {
        let (count, numbers) = (self.count(), 1..=self.count());
        let missing: Vec<_> =
            numbers.clone().filter(|number| !self.files.contains_key(&(stage, *number))).collect();
        if missing.is_empty() {
            return Ok(numbers.filter_map(|number| self.files.get(&(stage, number))).collect());
        }
        let shown: Vec<_> = missing.iter().take(10).map(|number| format!("{number}/{count}")).collect();
        let what = format!(
            "{} is missing {} of its {count} shards: {}",
            stage.name(),
            missing.len(),
            shown.join(", ")
        );
        Err(Problem::new(what, "run what is missing, or name its folder too").at(self.folders.clone()).into())
    }
}
