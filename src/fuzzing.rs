//! What the fuzzer feeds. Each entry takes any bytes, and must neither panic, hang nor run out of memory.

use jiff::Timestamp;

use crate::Engine;
use crate::basics::error::Place;
use crate::io::config::{Source, StreamRules};
use crate::io::input::{self, FACTORS_SHAPE, POSITIONS_SHAPE, SeriesFile, Shape, Table};
use crate::service::store::{Checkpoint, SavedModels};
use crate::service::stream::{PartitionId, Record, SavedIntake};

const CONFIG: &str = "base_currency = 'USD'\ncurve.C.quotes = 'par'\ncalendar.timezone = 'UTC'
measure = [{ name = 'n', method = 'delta-normal', confidence = 0.99 }, { name = 'h', method = 'historical', confidence = 0.9 }]";
const FACTORS: &str = "factor,kind,curve,tenor,unit\nEURUSD,fx,,,\nSPX,price,,,\nVIX,vol,,,percent\nC1,rate,C,1Y,percent\nC5,rate,C,5Y,percent";

fn engine() -> Option<Engine> {
    Engine::from_text(CONFIG, FACTORS, "id,book,type,quantity,currency,factor\na,A,spot,1,EUR,SPX").ok()
}

/// Lets a panic pass that the product itself turns into an error.
pub fn silence_expected_panics() {
    crate::basics::error::silence_expected_panics();
}

/// Any file, as each kind of table.
pub fn table(bytes: &[u8]) {
    let Some(engine) = engine() else { return };
    let parse = |shape| Table::parse(Place::named("file"), bytes.to_vec(), shape, &Default::default());
    let universe = &engine.settings.universe;
    for shape in [Shape::Dated, Shape::Series] {
        let _ = parse(shape).and_then(SeriesFile::of).and_then(|file| file.series(None));
    }
    let _ = parse(Shape::Series).and_then(|table| input::read_covariance(&table, universe, 1.0));
    let _ = parse(FACTORS_SHAPE).and_then(|table| {
        input::read_factors(&table, *universe.fx.base(), &[universe.curves[0].settings.clone()])
    });
    let _ = parse(POSITIONS_SHAPE).and_then(|table| input::read_positions(&table, universe, |_| true, None));
}

/// Takes lines as ticks and as positions, closes what they allow, and reports on it.
fn play(mut engine: Engine, saved: SavedIntake, lines: &[u8]) {
    let now = Timestamp::constant(1_800_000_000, 0);
    let rules = StreamRules {
        positions: Some(crate::io::config::Topic::plain("positions")),
        ..StreamRules::default()
    };
    let Ok(mut intake) = saved.resume(engine.settings.clone(), rules, None, [], Vec::new()) else { return };
    let partitions = [Source::Ticks(0), Source::Positions].map(|source| PartitionId { source, index: 0 });
    partitions.iter().for_each(|id| {
        intake.assign(*id, intake.saved_partition_positions(id.source).remove(&0).unwrap_or_default(), now)
    });
    intake.stop_at_end(now);
    for (payload, offset) in lines.split(|byte| *byte == b'\n').take(20).zip(0..) {
        partitions.iter().for_each(|&partition| {
            intake.take_in(
                &Record { partition, offset, timestamp: Some(now), key: Some(b"a"), payload: Some(payload) },
                now,
            )
        });
    }
    partitions.iter().for_each(|id| intake.confirm_idle(*id));
    for day in std::iter::from_fn(|| intake.close_next()).take(20) {
        day.positions.into_iter().for_each(|message| engine.holdings.apply(message));
        engine.advance(day.close.as_slice());
    }
    engine.report().inspect(|report| {
        std::hint::black_box((
            report.risk().count(),
            report.contributions().count(),
            report.positions_in_parts().into_iter().flatten().count(),
        ));
    });
}

/// Any messages, one a line.
pub fn messages(bytes: &[u8]) {
    engine().into_iter().for_each(|engine| play(engine, SavedIntake::default(), bytes));
}

/// Any checkpoint file. No fuzzer finds a checksum, so only the bytes after it are tried.
pub fn checkpoint(bytes: &[u8]) {
    let body = bytes.get(44..).unwrap_or_default();
    drop(rmp_serde::from_slice::<SavedModels>(body));
    let (Some(mut engine), Ok(checkpoint)) = (engine(), rmp_serde::from_slice::<Checkpoint>(body)) else {
        return;
    };
    checkpoint.positions.into_iter().for_each(|message| engine.holdings.apply(message));
    play(engine, checkpoint.intake, br#"{"ts":"2026-01-05T12:00:00Z","factor":"SPX","value":1}"#);
}
