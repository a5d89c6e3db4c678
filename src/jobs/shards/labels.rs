//! What each shard says of itself, and the checks that a set of them is whole and of one run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::job::Job;
use crate::basics::Shard;
use crate::basics::error::{Error, Place, Problem, Result, quoted};
use crate::io::config::Config;
use crate::io::fingerprint;
use crate::io::input::{InputFile, sha256};
use crate::io::store::ShardFile;
use crate::market::Close;

const START_AFRESH: &str = "give each run a folder of its own, and run all its shards on the same files";

/// Which step of a job a shard's file holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Stage {
    /// The first pass over a close: the sums of each book, and the `positions` table.
    #[serde(rename = "Sums")]
    FirstPass(Date),
    /// The second pass: the positions' rows of the `contributions` table.
    #[serde(rename = "Contributions")]
    SecondPass(Date),
    Backtest,
}

impl Stage {
    fn job(self) -> Job {
        if self == Self::Backtest { Job::Backtest } else { Job::Eod }
    }

    /// The start of the file's name.
    fn name(self) -> String {
        match self {
            Self::FirstPass(date) => format!("eod_{date}"),
            Self::SecondPass(date) => format!("second-pass_{date}"),
            Self::Backtest => "backtest".into(),
        }
    }
}

/// The inputs of a shard. Only shards with the same origin are merged.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Origin {
    version: String,
    inputs: Vec<InputFile>,
    /// A hash. The same files give other settings if an environment variable differs.
    settings: String,
    /// A hash. The same files give other closes if other days are stored.
    closes: String,
    /// The closes that were asked for; for a backtest, the first and the last.
    days: Vec<Date>,
}

/// The header of a shard's file.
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
            settings: sha256(config.settings.describe().as_bytes()),
            closes: fingerprint("", closes),
            days,
        }
    }

    /// Writes a shard's file under this origin, and returns its path. `table` is Parquet, or empty.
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

    /// The first way in which this origin differs from `other`, in words.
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
pub(super) struct ShardSet {
    /// The first file found, and its label. Every other shard agrees with that in job, count and origin.
    first_file: ShardFile,
    first_label: Label,
    /// By stage and shard number.
    files: BTreeMap<(Stage, u32), ShardFile>,
    folders: Place,
}

impl ShardSet {
    /// Reads the label of every shard in `folders`. With a `job`, shards of the other job are ignored.
    pub fn new(folders: &[PathBuf], job: Option<Job>) -> Result<Self> {
        let place = Place::named(
            folders.iter().map(|folder| folder.display().to_string()).collect::<Vec<_>>().join(", "),
        );
        let mut found = Vec::new();
        for file in
            folders.iter().map(|folder| ShardFile::all_in(folder)).collect::<Result<Vec<_>>>()?.concat()
        {
            let label: Label = file.label()?;
            if job.is_none_or(|job| job == label.stage.job()) {
                found.push((file, label));
            }
        }
        let mut found = found.into_iter();
        let Some((first_file, first_label)) = found.next() else {
            let (what, remedy) = match job {
                Some(Job::Backtest) => {
                    ("these are shards of `eod`", "--fail-on red, --pnl and --textfile are for `backtest`")
                }
                _ => ("these are shards of `backtest`", "--fail-on breach and --second-pass are for `eod`"),
            };
            return Err(Problem::new(what, format!("check the folder and --job; {remedy}")).at(place).into());
        };
        let mut files = BTreeMap::from([((first_label.stage, first_label.shard.number), first_file.clone())]);
        for (file, Label { origin, stage, shard }) in found {
            let other = first_file.0.display();
            if stage.job() != first_label.stage.job() {
                return Err(file.refuse(
                    format!("it and {other} are shards of different jobs"),
                    "choose one with --job",
                ));
            }
            if shard.count != first_label.shard.count {
                return Err(file.refuse(
                    format!(
                        "it is one of {} shards, but {other} is one of {}",
                        shard.count, first_label.shard.count
                    ),
                    START_AFRESH,
                ));
            }
            if let Some(difference) = origin.difference(&first_label.origin) {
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
        Ok(Self { first_file, first_label, files, folders: place })
    }

    pub fn job(&self) -> Job {
        self.first_label.stage.job()
    }

    pub fn count(&self) -> u32 {
        self.first_label.shard.count
    }

    pub fn days(&self) -> &[Date] {
        &self.first_label.origin.days
    }

    /// An error in the whole set, placed at its first file.
    pub fn refuse(&self, what: String) -> Error {
        self.first_file.refuse(what, START_AFRESH)
    }

    /// Refuses shards that were not made from what is at hand now.
    pub fn check_origin(&self, here: &Origin) -> Result<()> {
        let Some(difference) = self.first_label.origin.difference(here) else { return Ok(()) };
        Err(self.refuse(format!("it was made from different inputs than this command has: {difference}")))
    }

    pub fn has_second_pass(&self) -> bool {
        self.files.keys().any(|(stage, _)| matches!(stage, Stage::SecondPass(_)))
    }

    /// Every shard of a stage, in order.
    pub fn all_of(&self, stage: Stage) -> Result<Vec<&ShardFile>> {
        let count = self.count();
        let numbers = 1..=count;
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
