//! A running `riskstream run`.

use std::fs::File;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use super::{Desk, Outcome, riskstream};

/// Polls until `check` gives something. The limit only keeps a broken build from hanging.
#[track_caller]
pub fn wait_until<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(started.elapsed() < Duration::from_secs(60), "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub struct Service {
    child: Child,
    log: PathBuf,
}

impl Service {
    pub fn start(desk: &Desk, arguments: &str) -> Self {
        let log = (0..).map(|n| desk.path(&format!("run-{n}.log"))).find(|path| !path.exists()).unwrap();
        let file = File::create(&log).unwrap();
        let mut command = riskstream(&desk.path(""));
        command.args(arguments.split(' ')).stdout(file.try_clone().unwrap()).stderr(file);
        Self { child: command.spawn().unwrap(), log }
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    /// Waits for a phrase in the log, and returns the rest of its line.
    #[track_caller]
    pub fn wait_for(&self, phrase: &str) -> String {
        wait_until(phrase, || Some(self.log().split_once(phrase)?.1.split_once('\n')?.0.to_owned()))
    }

    /// The status and body of a request.
    pub fn get(&self, route: &str) -> (u16, String) {
        self.request(&format!("GET {route}"), "", "")
    }

    /// The rows of a route of the API, or none while it has no figures.
    pub fn rows(&self, route: &str) -> Vec<serde_json::Value> {
        let answer: serde_json::Value =
            serde_json::from_str(&self.get(&format!("/api/v1/{route}")).1).unwrap();
        answer["rows"].as_array().cloned().unwrap_or_default()
    }

    pub fn request(&self, start: &str, headers: &str, body: &str) -> (u16, String) {
        let mut stream = TcpStream::connect(self.wait_for("listening on http://")).unwrap();
        stream
            .write_all(
                format!("{start} HTTP/1.0\r\n{headers}Content-Length: {}\r\n\r\n{body}", body.len())
                    .as_bytes(),
            )
            .unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        (response[9..12].parse().unwrap(), response.split_once("\r\n\r\n").unwrap().1.to_owned())
    }

    /// The value of a series, given as its name and labels.
    pub fn metric(&self, series: &str) -> Option<f64> {
        self.get("/metrics")
            .1
            .lines()
            .find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
    }

    #[track_caller]
    pub fn wait_for_metric(&self, series: &str, value: f64) {
        wait_until(series, || self.metric(series).filter(|found| *found == value));
    }

    pub fn signal(&self, name: &str) {
        assert!(
            Command::new("kill").args(["-s", name, &self.child.id().to_string()]).status().unwrap().success()
        );
    }

    #[track_caller]
    pub fn end(mut self) -> Outcome {
        let status = wait_until("the service to end", || self.child.try_wait().unwrap());
        Outcome { code: status.code(), stdout: String::new(), stderr: self.log() }
    }

    /// Sends SIGTERM and expects a clean exit.
    #[track_caller]
    pub fn stop(self) -> Outcome {
        self.signal("TERM");
        self.end().assert(0, &[])
    }
}

/// Dropping is also how a test crashes the service.
impl Drop for Service {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            let _ = writeln!(std::io::stderr(), "{}", self.log());
        }
    }
}
