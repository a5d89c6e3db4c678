//! Decides the fate of each record: it counts towards a day, is skipped, or is refused.
//!
//! Ticks are decided here, and position messages in `position_admission`.

use jiff::Timestamp;

use super::confirmation::Level;
use super::framing::unframe;
use super::intake::Intake;
use super::record::Record;
use super::reject::{Reason, Refusal, Reject, RejectKey};
use super::tick::Tick;
use super::time_checks::{EARLIEST, refuse_early, refuse_future};
use crate::basics::error::quoted;
use crate::engine::messages::json;
use crate::io::config::{Layout, Source};

impl Intake {
    /// Handles one record. It ignores one of a partition that is not assigned, or at an offset already read.
    pub fn take_in(&mut self, record: &Record<'_>, now: Timestamp) {
        let Some(partition) = self.progress.partitions.get_mut(&record.partition) else { return };
        let position = &mut partition.position;
        if record.offset < position.next_offset {
            return;
        }
        position.next_offset = record.offset.saturating_add(1);
        position.last_record = Some(record.mark());
        position.passed_since = 0;
        let watermark = position.watermark;
        let is_stored_reject =
            !self.stored_rejects.is_empty() && self.stored_rejects.remove(&self.reject_key(record));
        let outcome = match record.partition.source {
            Source::Ticks(_) if is_stored_reject => Ok(()),
            Source::Ticks(_) => self.admit_tick(record, watermark, now),
            // A refused position message still counts against its position, so it is read again.
            Source::Positions => self.admit_position(record, watermark, now),
        };
        if let Err(refusal) = outcome
            && !is_stored_reject
        {
            self.reject(record, refusal, now);
        }
    }

    fn reject(&mut self, record: &Record<'_>, refusal: Refusal, now: Timestamp) {
        let seen_at = record.timestamp.filter(|at| (EARLIEST..=now).contains(at)).unwrap_or(now);
        let is_binary = |payload: &&[u8]| std::str::from_utf8(payload).is_err() || unframe(payload).is_some();
        self.tally.rejects.push(Reject {
            date: self.settings.calendar.day_of(seen_at),
            reason: refusal.reason,
            detail: refusal.detail,
            message: self.reject_key(record),
            is_tombstone: record.payload.is_none(),
            bytes: record.payload.filter(is_binary).map(Vec::from),
            key: record.key.map(|key| String::from_utf8_lossy(key).into_owned()),
        });
    }

    fn reject_key(&self, record: &Record<'_>) -> RejectKey {
        RejectKey {
            topic: self.rules.topic(record.partition.source).to_owned(),
            partition: record.partition.index,
            offset: record.offset,
            payload: String::from_utf8_lossy(record.payload.unwrap_or_default()).into_owned(),
        }
    }

    /// Converts a payload that is framed, or has the sender's own field names, to JSON with our field names.
    /// `None` if the payload is to be read as it came.
    #[inline]
    pub(super) fn to_own_json(&self, record: &Record<'_>) -> Result<Option<Vec<u8>>, String> {
        let layout = self.rules.layout(record.partition.source);
        let Some(payload) = record.payload else { return Ok(None) };
        if layout.is_none() && unframe(payload).is_none() {
            return Ok(None);
        }
        let own_fields = Layout::default();
        let layout = layout.unwrap_or(&own_fields);
        let object = self.schemas.object(payload)?;
        match record.partition.source {
            Source::Ticks(_) => {
                let key = record.key.filter(|_| layout.factor_from_key).map(|key| self.schemas.key(key));
                layout.tick(object, key.as_deref()).map(Some)
            }
            Source::Positions => Ok(Some(layout.position(object))),
        }
    }

    /// The ids of the schemas that a record needs, and that have not been fetched.
    pub fn missing_schemas(&self, record: &Record<'_>) -> impl Iterator<Item = u32> {
        let source = record.partition.source;
        let reads_key = source == Source::Positions
            || self.rules.layout(source).is_some_and(|layout| layout.factor_from_key);
        let parts = record.payload.into_iter().chain(record.key.filter(|_| reads_key));
        // A key that is a plain binary number looks framed with id 0, which no schema has.
        parts.filter_map(unframe).map(|(id, _)| id).filter(|id| *id != 0 && !self.schemas.knows(*id))
    }

    /// Files a tick under its day. `watermark` is that of its partition before this record.
    fn admit_tick(
        &mut self,
        record: &Record<'_>,
        watermark: Option<Timestamp>,
        now: Timestamp,
    ) -> Result<(), Refusal> {
        let converted = self.to_own_json(record).map_err(Refusal::malformed)?;
        let payload = converted.as_deref().or(record.payload).unwrap_or_default();
        let tick = Tick::read(payload).map_err(Refusal::malformed)?;
        if tick.ts.is_none() {
            self.warn_of_unread_time(payload, "ticks");
        }
        let at = json::event_time(tick.ts, record.timestamp).map_err(Refusal::malformed)?;
        refuse_future(at, record, now, self.rules.max_ahead)?;
        refuse_early(at)?;
        let (day, deadline) = self.day_of(at);
        let is_in_history = Some(day) <= self.history_end;
        if is_in_history || !self.is_wanted(&tick.factor) {
            self.tally.skipped += 1;
        } else {
            let universe = &self.settings.universe;
            let Some(factor) = universe.get(&tick.factor) else {
                let detail = format!("unknown factor {}; add it to the factors file", quoted(&tick.factor));
                return Err(Refusal::new(Reason::UnknownFactor, detail));
            };
            if let Err(problem) = universe[factor].admit(tick.value) {
                return Err(Refusal::new(Reason::OutOfBounds, format!("on {day}, {problem}")));
            }
            let is_late = watermark > Some(deadline) || Some(day) <= self.last_closed_before(record);
            if is_late {
                self.progress.note_message(record.partition, None, now, &self.rules);
                let detail = format!("the close of {day} had passed; to use the value, restate that day");
                return Err(Refusal::new(Reason::Late, detail));
            }
            let is_latest =
                self.open.record_tick(day, universe.len(), factor, record.event_order(at), tick.value);
            if is_latest {
                self.confirmation.check_tick(universe, factor, Level { day, at, value: tick.value }, now);
            }
            self.tally.ticks += 1;
        }
        self.progress.note_message(record.partition, Some(at), now, &self.rules);
        Ok(())
    }

    /// Whether `only_factors` lets a factor's ticks in. An empty list lets in all.
    #[inline]
    fn is_wanted(&self, factor: &str) -> bool {
        let patterns = &self.rules.only_factors;
        patterns.is_empty() || patterns.iter().any(|pattern| pattern.matches(factor))
    }

    /// Warns once if one of the first 255 messages that have no `ts` has its time under another name.
    pub(super) fn warn_of_unread_time(&mut self, payload: &[u8], section: &str) {
        if self.searched_for_time == u8::MAX {
            return;
        }
        self.searched_for_time += 1;
        if let Some(name) = crate::io::config::unread_time(payload) {
            self.searched_for_time = u8::MAX;
            tracing::warn!(
                "field {} is not read, and the record's own time is used; map it to \"ts\" under [kafka.{section}]",
                quoted(&name)
            );
        }
    }
}
