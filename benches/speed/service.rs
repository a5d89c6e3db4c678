//! A running service that replays a desk from the broker.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use tempfile::TempDir;

pub struct Service {
    process: Child,
    address: String,
    output: TempDir,
}

impl Service {
    /// `desk` is the text of its configuration, and `topics` has more keys of `[kafka]`. Returns once it is ready.
    pub fn start(desk: &str, topics: &str) -> Self {
        let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
        let kafka = format!("kafka = {{ brokers = '{}', {topics} }}", crate::kafka::brokers());
        let calendar = "calendar = { wall_clock = false, idle_after = '1s' }";
        std::fs::write("service.toml", format!("{desk}\n{calendar}\nhttp.listen = '{address}'\n{kafka}"))
            .unwrap();
        let output = tempfile::tempdir().unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_riskstream"));
        command.args(["run", "service.toml", "--output"]).arg(output.path()).stderr(Stdio::null());
        let mut service = Self { process: command.spawn().unwrap(), address, output };
        service.wait_until(|service| service.request("GET /readyz", "").is_some());
        service
    }

    pub fn wait_until(&mut self, is_done: impl Fn(&Self) -> bool) {
        while !is_done(self) {
            assert!(self.process.try_wait().unwrap().is_none(), "the service has ended");
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    /// The body of a good answer.
    pub fn request(&self, start: &str, body: &str) -> Option<String> {
        let mut stream = TcpStream::connect(&self.address).ok()?;
        let request = format!("{start} HTTP/1.0\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        stream.write_all(request.as_bytes()).ok()?;
        let mut text = String::new();
        stream.read_to_string(&mut text).ok()?;
        Some(text.strip_prefix("HTTP/1.0 200")?.split_once("\r\n\r\n")?.1.to_owned())
    }

    pub fn metric(&self, series: &str) -> Option<f64> {
        let text = self.request("GET /metrics", "")?;
        text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
    }

    /// A path in its output folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.output.path().join(name)
    }

    /// Its resident memory. It needs Linux.
    pub fn megabytes(&self) -> f64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.process.id())).unwrap();
        let kilobytes = status.split_once("VmRSS:").unwrap().1.split_whitespace().next().unwrap();
        kilobytes.parse::<f64>().unwrap() / 1024.0
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).unwrap();
    }
}
