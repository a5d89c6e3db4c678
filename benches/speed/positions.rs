//! A day of a million position messages, at 5,000 a second, to a book of 100,000.
//!
//! In turn, they change the size of a position of the file, open a trade, and close an earlier trade. A message's
//! latency runs from its sending until the API shows a VaR as of its time. One partition keeps those times in order.

use std::ops::Range;
use std::sync::Mutex;
use std::thread::sleep;
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use serde_json::{Map, Value, json};

use crate::kafka::{create_topic, producer};
use crate::service::Service;
use crate::{history, median};

const MESSAGES: usize = 1_000_000;
const MESSAGES_A_SECOND: f64 = 5000.0;
const TIMED: usize = 1000;
/// How many trades are open at a time.
const OPEN_TRADES: usize = 10_000;
/// The morning after the history.
const START: Timestamp = Timestamp::constant(1_727_877_600, 0);

fn time_of(message: usize) -> Timestamp {
    START + SignedDuration::from_millis(message as i64 + 1)
}

fn book(file: &str) -> Vec<Map<String, Value>> {
    let rows = csv::Reader::from_path(file).unwrap().into_deserialize();
    let fields = |row: std::collections::BTreeMap<String, String>| {
        row.into_iter().filter(|(_, cell)| !cell.is_empty()).map(|(name, cell)| (name, cell.into())).collect()
    };
    rows.map(|row| fields(row.unwrap())).collect()
}

/// No position is a tombstone.
fn send(producer: &BaseProducer, message: usize, id: &str, position: Option<Map<String, Value>>) {
    let payload = position.map(|mut fields| {
        fields.insert("id".into(), id.into());
        Value::Object(fields).to_string()
    });
    let record = BaseRecord::to("positions").key(id).timestamp(time_of(message).as_millisecond());
    producer.send(BaseRecord { payload: payload.as_deref(), ..record }).map_err(|(cause, _)| cause).unwrap();
}

fn send_message(producer: &BaseProducer, book: &[Map<String, Value>], message: usize) {
    let trade = message / 3;
    let mut position = book[message * 7919 % book.len()].clone();
    position.insert("quantity".into(), (1 + message % 4999).into());
    match (message % 3, trade.checked_sub(OPEN_TRADES)) {
        (1, _) => send(producer, message, &format!("N{trade}"), Some(position)),
        (2, Some(earlier)) => send(producer, message, &format!("N{earlier}"), None),
        _ => send(producer, message, position["id"].as_str().unwrap(), Some(position.clone())),
    }
}

fn send_tick(producer: &BaseProducer, at: Timestamp) {
    let (names, days) = history();
    let tick = json!({ "ts": at, "factor": names[0], "value": days[days.len() - 1].1[0] }).to_string();
    producer
        .send(BaseRecord::<(), _>::to("position-ticks").payload(&tick))
        .map_err(|(cause, _)| cause)
        .unwrap();
    producer.flush(Duration::from_secs(60)).unwrap();
}

fn shown_as_of(service: &Service) -> Timestamp {
    let answer = service.request("GET /api/v1/risk?book=/&measure=historical", "").unwrap();
    let row = serde_json::from_str::<Value>(&answer).unwrap()["rows"][0].take();
    assert_eq!(row["quality"], "ok");
    row["as_of"].as_str().unwrap().parse().unwrap()
}

/// The median and the greatest latency of some messages. The API is asked only while they are awaited.
fn latencies(service: &Service, sent_at: &Mutex<Vec<Instant>>, messages: Range<usize>) -> Value {
    while sent_at.lock().unwrap().len() + TIMED < messages.start {
        sleep(Duration::from_millis(20));
    }
    let mut seconds = Vec::new();
    while seconds.len() < messages.len() {
        let as_of = shown_as_of(service);
        let shown = messages.clone().skip(seconds.len()).take_while(|message| time_of(*message) <= as_of);
        let sent_at = sent_at.lock().unwrap();
        seconds.extend(shown.map(|message| sent_at[message].elapsed().as_secs_f64()));
        drop(sent_at);
        sleep(Duration::from_millis(1));
    }
    json!({ "most": seconds.iter().copied().fold(0.0, f64::max), "median": median(seconds) })
}

/// The size in megabytes of the next checkpoint but one, which surely has all that has been read.
fn checkpoint_size(service: &mut Service, producer: &BaseProducer, at: Timestamp) -> f64 {
    let written_at = |service: &Service| service.metric("riskstream_last_checkpoint_timestamp_seconds");
    for _ in 0..2 {
        let before = written_at(service);
        send_tick(producer, at);
        service.wait_until(|service| written_at(service) > before);
    }
    service.path("checkpoint/current.bin").metadata().unwrap().len() as f64 / 1e6
}

pub fn run(config: &str, positions: &str) -> Value {
    create_topic("position-ticks", 1, "delete");
    create_topic("positions", 1, "compact");
    let book = book(positions);
    let producer = producer();
    // A producer's first message to a topic waits for its metadata. This one changes no position.
    producer
        .send(BaseRecord::<_, ()>::to("positions").key("none").timestamp(START.as_millisecond()))
        .unwrap();
    send_tick(&producer, START);
    let topics = "ticks_topic = 'position-ticks', positions_topic = 'positions'";
    let mut service = Service::start(&std::fs::read_to_string(config).unwrap(), topics);

    let sent_at = Mutex::new(Vec::with_capacity(MESSAGES));
    let started = Instant::now();
    let [first, last] = std::thread::scope(|scope| {
        scope.spawn(|| {
            for message in 0..MESSAGES {
                if started.elapsed().as_secs_f64() * MESSAGES_A_SECOND < message as f64 {
                    sleep(Duration::from_millis(1));
                }
                sent_at.lock().unwrap().push(Instant::now());
                send_message(&producer, &book, message);
            }
        });
        [0..TIMED, MESSAGES - TIMED..MESSAGES].map(|messages| latencies(&service, &sent_at, messages))
    });
    let rate = MESSAGES as f64 / started.elapsed().as_secs_f64();
    assert_eq!(service.metric("riskstream_position_updates_total"), Some(MESSAGES as f64 + 1.0));
    let memory = service.megabytes();
    let open = checkpoint_size(&mut service, &producer, time_of(MESSAGES));

    let trades = (MESSAGES / 3 - OPEN_TRADES..MESSAGES / 3).map(|trade| format!("N{trade}"));
    let all = trades.chain(book.iter().map(|position| position["id"].as_str().unwrap().into()));
    all.for_each(|id| send(&producer, MESSAGES, &id, None));
    let next_day = START + SignedDuration::from_hours(24);
    send_tick(&producer, next_day);
    service.wait_until(|service| service.path("manifests/2024-10-02.json").exists());
    let closed = checkpoint_size(&mut service, &producer, next_day);
    json!({ "rate": rate, "first": first, "last": last, "memory": memory, "open": open, "closed": closed })
}
