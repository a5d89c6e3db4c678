//! The day close, driven by hand with a made-up clock. Days close at 17:00 UTC.

use jiff::{SignedDuration, Timestamp};
use proptest::prelude::*;

use super::*;
use crate::Engine;
use crate::engine::messages::PositionMessage;
use crate::io::config::{Source, StreamRules, Topic};
use crate::io::store::TopicOffsets;
use crate::testing::{day, seeded};

const A: PartitionId = PartitionId { source: Source::Ticks(0), index: 0 };
const B: PartitionId = PartitionId { source: Source::Ticks(0), index: 1 };
const P: PartitionId = PartitionId { source: Source::Positions, index: 0 };

fn at(n: usize, time: &str) -> Timestamp {
    format!("{}T{time}Z", day(n)).parse().unwrap()
}

fn tick(n: usize, time: &str, factor: &str, value: f64) -> String {
    format!(r#"{{"ts":"{}","factor":"{factor}","value":{value}}}"#, at(n, time))
}

fn position(n: usize, time: &str, quantity: f64) -> String {
    format!(
        r#"{{"ts":"{}","id":"p","book":"B","type":"cash","currency":"USD","quantity":{quantity}}}"#,
        at(n, time)
    )
}

struct Rig {
    intake: Intake,
    now: Timestamp,
    days: Vec<ClosedDay>,
}

impl Rig {
    fn new(partitions: &[PartitionId]) -> Self {
        Self::resume(partitions, SavedIntake::default(), Vec::new(), Vec::new())
    }

    fn resume(
        partitions: &[PartitionId],
        saved: SavedIntake,
        stored_days: Vec<(jiff::civil::Date, TopicOffsets)>,
        rejects: Vec<RejectKey>,
    ) -> Self {
        let config = "base_currency = 'USD'\ncalendar.timezone = 'UTC'";
        let engine = Engine::from_text(
            config,
            "factor,kind,max\nX,price,1000\nY,price,",
            "id,book,type,quantity,currency",
        )
        .unwrap();
        let rules = StreamRules { positions: Some(Topic::plain("positions")), ..StreamRules::default() };
        let history_end = day(0).yesterday().ok();
        let mut intake = saved.resume(engine.settings, rules, history_end, stored_days, rejects).unwrap();
        let now = at(100, "12:00");
        for &id in partitions {
            intake.assign(
                id,
                intake.saved_partition_positions(id.source).remove(&id.index).unwrap_or_default(),
                now,
            );
        }
        Self { intake, now, days: Vec::new() }
    }

    fn send(&mut self, partition: PartitionId, payload: impl AsRef<[u8]>) {
        let offset = self.intake.next_offset(partition).unwrap();
        self.intake.take_in(
            &Record {
                partition,
                offset,
                timestamp: Some(self.now),
                key: None,
                payload: Some(payload.as_ref()),
            },
            self.now,
        );
        self.settle();
    }

    /// A record of the positions topic that was written at a time of day 0. No payload is a tombstone.
    fn send_keyed(&mut self, partition: PartitionId, key: &[u8], time: &str, payload: Option<String>) {
        let offset = self.intake.next_offset(partition).unwrap();
        let payload = payload.as_deref().map(str::as_bytes);
        self.intake.take_in(
            &Record { partition, offset, timestamp: Some(at(0, time)), key: Some(key), payload },
            self.now,
        );
    }

    /// The quantity that an id's messages leave, or the reason why the last was refused.
    fn held(&mut self, id: &str) -> Result<Option<f64>, String> {
        let (_, last) = self.intake.pending_positions()[id].last().cloned().unwrap();
        last.read(&self.intake.settings)
            .map(|held| held.map(|held| held.quantity))
            .map_err(|(_, reason)| reason)
    }

    fn settle(&mut self) {
        self.days.extend(std::iter::from_fn(|| self.intake.close_next()));
    }

    /// Lets time pass, and has the `reachable` partitions answer any idle check. Returns those asked.
    fn wait(&mut self, seconds: i64, reachable: &[PartitionId]) -> Vec<PartitionId> {
        self.now += SignedDuration::from_secs(seconds);
        let asked = self.intake.start_idle_checks(self.now);
        for id in asked.iter().filter(|id| reachable.contains(id)) {
            self.intake.confirm_idle(*id);
        }
        self.settle();
        asked
    }

    fn closes(&self) -> Vec<(jiff::civil::Date, Vec<Option<f64>>)> {
        self.days.iter().flat_map(|day| day.close.clone()).map(|close| (close.date, close.values)).collect()
    }

    fn reasons(&mut self) -> Vec<Reason> {
        self.intake.take_tally().rejects.iter().map(|reject| reject.reason).collect()
    }
}

#[test]
fn the_latest_tick_wins_and_a_tie_goes_to_the_higher_partition() {
    let mut rig = Rig::new(&[A, B]);
    rig.send(B, tick(0, "16:00", "X", 2.0));
    rig.send(A, tick(0, "16:00", "X", 1.0));
    rig.send(A, tick(0, "17:05", "Y", 9.0));
    rig.send(A, tick(0, "17:00", "Y", 5.0));
    rig.send(A, tick(0, "11:00", "Y", 4.0));
    rig.send(A, tick(0, "17:05:01", "Y", 9.0));
    assert_eq!(rig.closes(), [], "B has not passed the close");
    rig.send(B, tick(2, "09:00", "X", 3.0));
    assert_eq!(rig.closes(), [(day(0), vec![Some(2.0), Some(5.0)])]);
    assert_eq!(rig.reasons(), []);
}

#[test]
fn each_kind_of_bad_tick_has_its_reason_and_moves_no_watermark() {
    let mut rig = Rig::new(&[A]);
    for (payload, reason) in [
        ("not json".to_owned(), Reason::Malformed),
        (r#"["2020-01-09T12:00:00Z","X",1]"#.into(), Reason::Malformed),
        (r#"{"ts":"2020-01-09T12:00:00","factor":"X","value":1}"#.into(), Reason::Malformed),
        (r#"{"factor":"X","value":1e999}"#.into(), Reason::Malformed),
        (r#"{"ts":"2099-01-01T00:00:00Z","factor":"X","value":1}"#.into(), Reason::Future),
        (r#"{"ts":1578312000,"factor":"X","value":1}"#.into(), Reason::TooEarly),
        (tick(9, "12:00", "Z", 1.0), Reason::UnknownFactor),
        (tick(9, "12:00", "X", 1001.0), Reason::OutOfBounds),
        (tick(9, "12:00", "X", 0.0), Reason::OutOfBounds),
    ] {
        rig.send(A, &payload);
        assert_eq!(rig.reasons(), [reason], "{payload}");
    }
    rig.send(A, r#"{"ts":"2019-06-03T12:00:00Z","factor":"X","value":1}"#);
    rig.send(A, r#"{"ts":1578312000000,"factor":"X","value":7,"venue":"ignored"}"#);
    rig.send(A, r#"{"factor":"X","value":8}"#);
    let tally = rig.intake.take_tally();
    assert_eq!((tally.skipped, tally.ticks, tally.rejects.len()), (1, 2, 0));
    assert_eq!(rig.closes(), [(day(0), vec![Some(7.0), None])]);
}

#[test]
fn a_silent_partition_is_idle_only_once_its_broker_confirms_it_anew() {
    let mut rig = Rig::new(&[A, B]);
    rig.intake.confirm_idle(B);
    rig.send(A, tick(0, "12:00", "X", 1.0));
    rig.send(A, tick(1, "12:00", "X", 2.0));
    assert_eq!(rig.wait(29, &[B]), []);
    rig.send(A, tick(1, "13:00", "X", 3.0));
    assert_eq!(rig.wait(1, &[]), [B]);
    assert_eq!(rig.wait(3600, &[]), [B]);
    assert_eq!(rig.closes(), [], "an unreachable partition is never idle");
    rig.send(B, tick(0, "12:00", "Y", 5.0));
    rig.wait(30, &[B]);
    assert_eq!(rig.closes(), [(day(0), vec![Some(1.0), Some(5.0)])]);
}

#[test]
fn when_all_are_idle_the_clock_decides_unless_it_is_turned_off() {
    for wall_clock in [true, false] {
        let mut rig = Rig::new(&[A, B]);
        rig.intake.rules.wall_clock = wall_clock;
        rig.send(A, tick(100, "12:00", "X", 1.0));
        rig.wait(5 * 3600 + 300, &[A, B]);
        assert_eq!(rig.closes(), [], "the grace has only just run out");
        rig.wait(1, &[A, B]);
        assert_eq!(rig.closes().len(), usize::from(wall_clock));
        rig.send(B, tick(100, "16:00", "Y", 1.0));
        assert_eq!(rig.reasons() == [Reason::Late], wall_clock);
    }
}

#[test]
fn a_feed_that_wakes_gives_every_partition_time_to_follow() {
    let mut rig = Rig::new(&[A, B]);
    rig.wait(3600, &[A, B]);
    rig.send(A, tick(0, "12:00", "X", 1.0));
    rig.send(A, tick(5, "12:00", "X", 1.0));
    assert_eq!(rig.wait(1, &[A, B]), []);
}

#[test]
fn positions_apply_by_event_time_and_a_late_one_to_the_open_day() {
    let mut rig = Rig::new(&[A, P]);
    for n in 0..4 {
        rig.send(A, tick(n, "12:00", "X", 1.0));
    }
    for (n, time, quantity) in
        [(0, "15:00", 1.0), (0, "14:00", 2.0), (1, "12:00", 3.0), (3, "12:00", 4.0), (0, "12:00", 5.0)]
    {
        rig.send(
            P,
            position(n, time, quantity)
                .replace(r#""p""#, if quantity == 5.0 { r#""late""# } else { r#""p""# }),
        );
    }
    rig.wait(60, &[A, P]);
    let quantities = |day: &ClosedDay| {
        day.positions.iter().map(|m| m.read(&rig.intake.settings).unwrap().unwrap().quantity).collect()
    };
    assert_eq!(
        rig.days.iter().map(quantities).collect::<Vec<Vec<f64>>>(),
        [vec![1.0], vec![3.0], vec![], vec![5.0, 4.0]]
    );
    assert_eq!(rig.reasons(), []);
}

#[test]
fn recovery_honours_the_stored_offsets_and_stores_no_reject_twice() {
    let mut first = Rig::new(&[A, B]);
    let checkpoint = first.intake.save();
    let messages = [(A, "junk".to_owned()), (A, tick(0, "12:00", "X", 1.0)), (B, tick(0, "13:00", "Y", 2.0))];
    for (partition, payload) in &messages[..2] {
        first.send(*partition, payload);
    }
    first.wait(60, &[A, B]);
    let stored_days = vec![(day(0), first.days[0].next_offsets.clone())];
    let stored = first.intake.take_tally().rejects.into_iter().map(|reject| reject.message).collect();

    // B's tick came after the day had closed. Read first this time, it must still be late.
    let mut second = Rig::resume(&[A, B], checkpoint, stored_days, stored);
    for (partition, payload) in [&messages[2], &messages[0], &messages[1]] {
        second.send(*partition, payload);
    }
    assert_eq!(second.reasons(), [Reason::Late]);
    assert!(matches!(second.days[..], [ClosedDay { close: None, .. }]), "the day is not stored again");
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_backlog_closes_alike_however_it_interleaves_and_wherever_it_restarts(
        ticks in prop::collection::vec((any::<bool>(), 0..3_usize, 15..20_u8, any::<bool>()), 1..60),
        order in prop::collection::vec(any::<bool>(), 60),
        restart_at in 0..60_usize,
    ) {
        let message = |(i, &(on_a, jitter, hour, is_x)): (usize, &(bool, usize, u8, bool))| {
            (if on_a { A } else { B }, tick(i / 4 + jitter, &format!("{hour}:00"), if is_x { "X" } else { "Y" }, 1.0 + i as f64))
        };
        let (on_a, on_b): (Vec<_>, Vec<_>) = ticks.iter().enumerate().map(message).partition(|(partition, _)| *partition == A);
        let play = |order: &[bool], restart_at: usize| {
            let mut rig = Rig::new(&[A, B]);
            let mut late = 0;
            let mut a = on_a.iter();
            let mut b = on_b.iter();
            for (i, a_first) in order.iter().enumerate().take(ticks.len()) {
                if i == restart_at {
                    late += rig.reasons().len();
                    let saved = rmp_serde::from_slice(&rmp_serde::to_vec_named(&rig.intake.save()).unwrap()).unwrap();
                    rig = Rig { days: rig.days, ..Rig::resume(&[A, B], saved, Vec::new(), Vec::new()) };
                }
                let (partition, payload) = if *a_first { a.next().or_else(|| b.next()) } else { b.next().or_else(|| a.next()) }.unwrap();
                rig.send(*partition, payload);
            }
            rig.wait(60, &[A, B]);
            rig.wait(60, &[A, B]);
            (rig.closes(), late + rig.reasons().len())
        };
        let plain = play(&[true; 60], usize::MAX);
        prop_assert!(!plain.0.is_empty());
        prop_assert_eq!(play(&order, restart_at), plain);
    }
}

/// By day, the factors that its close has on old prices.
fn old_prices(rig: &Rig) -> Vec<String> {
    let closes = rig.days.iter().flat_map(|day| &day.close);
    closes.map(|close| close.remarks.iter().map(|remark| remark.factors.join(" ")).collect()).collect()
}

#[test]
fn a_close_is_on_old_prices_if_ticks_end_over_an_hour_earlier_than_usual() {
    let mut rig = Rig::new(&[A]);
    for (n, time) in ["08:00", "08:00", "08:10", "07:01", "06:59", "06:00", "08:00"].into_iter().enumerate() {
        rig.send(A, tick(n, "05:00", "Y", 1.0));
        rig.send(A, tick(n, time, "X", 1.0));
    }
    assert_eq!(old_prices(&rig), ["", "", "", "", "X Y", "X Y"]);
}

#[test]
fn a_first_close_by_the_clock_is_on_old_prices_if_its_ticks_are_over_an_hour_old() {
    for (time, expected) in [("16:00", ""), ("15:59", "X")] {
        let mut rig = Rig::new(&[A]);
        rig.send(A, tick(0, time, "X", 1.0));
        rig.wait(60, &[A]);
        assert_eq!(old_prices(&rig), [expected]);
    }
}

#[test]
fn a_position_that_the_topic_has_lost_is_removed_and_the_closes_of_the_outage_say_so() {
    let mut rig = Rig::new(&[A, P]);
    rig.send(P, position(0, "10:00", 5.0));
    let missing = rig.intake.missing_from(&NamesInTopic::default());
    assert_eq!(missing, ["p".into()]);
    rig.intake.remove_missing(&missing, at(2, "09:00"));
    assert!(!rig.intake.holds_any());

    rig.send(P, position(3, "10:00", 7.0));
    for n in 0..4 {
        rig.send(A, tick(n, "16:30", "X", 1.0));
    }
    let [first, ..] = &rig.days[..] else { panic!("no day has closed") };
    assert_eq!(Vec::from_iter(first.positions.iter().map(PositionMessage::closes_position)), [true]);
    let books = |day: &ClosedDay| -> Vec<_> {
        day.close.iter().flat_map(|close| &close.remarks).flat_map(|remark| remark.book.clone()).collect()
    };
    assert_eq!(Vec::from_iter(rig.days.iter().map(books)), [vec!["/B"], vec!["/B"], vec![]]);
}

#[test]
fn a_tombstone_and_a_message_go_by_their_offsets_if_only_clocks_put_them_otherwise() {
    let mut rig = Rig::new(&[A, P]);
    rig.send_keyed(P, b"p", "12:00:00", Some(position(0, "12:00:02", 1.0)));
    rig.send_keyed(P, b"p", "12:00:01", None);
    assert_eq!(rig.held("p"), Ok(None));
    rig.send_keyed(P, b"p", "12:00:03", Some(position(0, "12:00:00", 5.0)));
    assert_eq!(rig.held("p"), Ok(Some(5.0)));
    rig.send_keyed(P, b"p", "13:00", None);
    rig.send_keyed(P, b"p", "13:01", Some(position(0, "12:30", 7.0)));
    assert_eq!(rig.held("p"), Ok(None), "that message is older than any clock is wrong");
}

#[test]
fn a_position_that_changes_its_key_stays_however_the_partitions_interleave() {
    let other = PartitionId { index: 1, ..P };
    for place_of_new in 0..3 {
        let mut rig = Rig::new(&[A, P, other]);
        let mut records =
            vec![(P, b"old", "10:00", Some(position(0, "10:00", 1.0))), (P, b"old", "11:01", None)];
        records.insert(place_of_new, (other, b"new", "11:00", Some(position(0, "11:00", 2.0))));
        for (partition, key, time, payload) in records {
            rig.send_keyed(partition, key, time, payload);
        }
        assert_eq!(rig.held("p"), Ok(Some(2.0)), "{place_of_new}");
        rig.send_keyed(other, b"new", "12:00", None);
        assert_eq!(rig.held("p"), Ok(None));
    }
}

#[test]
fn binary_keys_stay_apart_and_an_unreadable_message_counts_against_what_its_key_set() {
    let mut rig = Rig::new(&[A, P]);
    // As text, 9 and 10 would both be spaces.
    rig.send_keyed(P, &9_u64.to_be_bytes(), "10:00", Some(position(0, "10:00", 1.0)));
    rig.send_keyed(P, &10_u64.to_be_bytes(), "10:01", None);
    assert_eq!(rig.held("p"), Ok(Some(1.0)));
    rig.send_keyed(P, &9_u64.to_be_bytes(), "10:02", Some("{broken".into()));
    assert!(rig.held("p").is_err());
}

#[test]
fn a_position_timed_in_seconds_is_refused() {
    let mut rig = Rig::new(&[A, P]);
    rig.send(P, r#"{"ts":1578312000,"id":"p","book":"B","type":"cash","currency":"USD","quantity":9}"#);
    assert_eq!(rig.reasons(), [Reason::TooEarly]);
}

#[test]
fn after_a_loss_a_position_is_unconfirmed_until_it_is_sent_again() {
    let mut rig = Rig::new(&[A, P]);
    rig.send(A, tick(0, "10:00", "X", 1.0));
    rig.send(P, position(0, "10:00", 1.0));
    rig.intake.mark_all_held_unconfirmed();
    let mut rig = Rig::resume(&[A, P], rig.intake.save(), Vec::new(), Vec::new());
    rig.intake.start_holding(std::iter::empty());
    let unconfirmed_books = |rig: &Rig| {
        Vec::from_iter(
            rig.intake.pending_ticks().unwrap().levels.remarks.into_iter().flat_map(|remark| remark.book),
        )
    };
    assert_eq!(unconfirmed_books(&rig), ["/B"]);
    rig.send(P, position(0, "11:00", 1.0));
    assert!(unconfirmed_books(&rig).is_empty());
}
