//! A desk in a temporary folder, and the command run on it.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use super::{day, read_table, walk};

pub fn riskstream(folder: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_riskstream"));
    command.current_dir(folder);
    command
}

#[derive(Debug)]
pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    #[track_caller]
    pub fn assert(self, code: i32, phrases: &[&str]) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        for phrase in phrases {
            assert!(
                self.stderr.contains(phrase) || self.stdout.contains(phrase),
                "no {phrase:?} in {self:#?}"
            );
        }
        self
    }
}

const CONFIG: &str = r#"base_currency = "USD"
factors = "factors.csv"
positions = "positions.csv"

[calendar]
timezone = "UTC"

[model]
garch_min_window = 50

[[history]]
path = "history.csv"

[[measure]]
name = "normal"
method = "delta-normal"
confidence = 0.99

[[measure]]
name = "garch"
method = "delta-normal"
volatility = "garch"
confidence = 0.99

[[measure]]
name = "hist"
method = "historical"
confidence = 0.95
window = 40

[[stress]]
name = "Spring"
from = 2020-03-02
to = 2020-04-15

[[stress]]
name = "Crash"
shocks = { SPX = "-20%" }

[[limit]]
name = "FX VaR"
book = "/FX"
measure = "normal"
amount = 1_000_000
"#;

const POSITIONS: &str = "id,book,type,quantity,currency,factor
euros,FX/Long,cash,1000000,EUR,
francs,FX/Short,cash,-700000,CHF,
index,Equity,spot,300,USD,SPX
swiss,Equity,spot,-50,CHF,SMI
";

pub struct Desk(tempfile::TempDir);

impl Desk {
    pub fn empty() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// Four factors and four positions, with 100 days of history. SMI has a holiday every ninth day.
    pub fn new() -> Self {
        let desk = Self::empty();
        desk.write("desk.toml", CONFIG);
        desk.write("positions.csv", POSITIONS);
        desk.write(
            "factors.csv",
            "factor,kind,pair\nEURUSD,fx,EURUSD\nEURCHF,fx,EURCHF\nSPX,price,\nSMI,price,\n",
        );
        let row = |(n, row): (usize, Vec<f64>)| {
            let smi = if n % 9 == 8 { String::new() } else { format!("{:.2}", row[3]) };
            format!("{},{:.5},{:.5},{:.2},{smi}\n", day(n), row[0], row[1], row[2])
        };
        let rows: String =
            walk(1, &[1.1, 1.07, 3000.0, 10_000.0], 100).into_iter().enumerate().map(row).collect();
        desk.write("history.csv", format!("date,EURUSD,EURCHF,SPX,SMI\n{rows}"));
        desk
    }

    /// Copies a folder of the project, such as `config`, to a place in this one.
    pub fn copy(&self, from: impl AsRef<Path>, to: impl AsRef<Path>) {
        let (from, to) = (Path::new(env!("CARGO_MANIFEST_DIR")).join(from), self.0.path().join(to));
        std::fs::create_dir_all(&to).unwrap();
        for entry in from.read_dir().unwrap().map(Result::unwrap) {
            match entry.path() {
                folder if folder.is_dir() => self.copy(folder, to.join(entry.file_name())),
                file => drop(std::fs::copy(file, to.join(entry.file_name())).unwrap()),
            }
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn append(&self, name: &str, text: &str) {
        self.write(name, self.read(name) + text);
    }

    #[track_caller]
    pub fn replace(&self, name: &str, from: &str, to: &str) {
        assert!(self.read(name).contains(from), "no {from:?} in {name}");
        self.write(name, self.read(name).replacen(from, to, 1));
    }

    /// Runs the command with these space-separated arguments.
    pub fn run(&self, arguments: &str) -> Outcome {
        Outcome::of(riskstream(self.0.path()).args(arguments.split(' ')))
    }

    #[track_caller]
    pub fn ok(&self, arguments: &str) -> Outcome {
        self.run(arguments).assert(0, &[])
    }

    /// What a command that succeeds prints as JSON.
    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{arguments} --format json")).stdout).unwrap()
    }

    pub fn table(&self, name: &str) -> Vec<Value> {
        read_table(&self.path("out").join(name))
    }

    /// The one row of a table on day `n` whose `column` is `value`.
    #[track_caller]
    pub fn row(&self, table: &str, n: usize, column: &str, value: &str) -> Value {
        self.table(&format!("{table}/{}.parquet", day(n)))
            .into_iter()
            .find(|row| row[column] == value)
            .unwrap()
    }

    pub fn manifest(&self, n: usize) -> Option<Value> {
        serde_json::from_slice(&std::fs::read(self.path(&format!("out/manifests/{}.json", day(n)))).ok()?)
            .ok()
    }
}
