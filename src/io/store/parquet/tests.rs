//! What is written here, read back by the `parquet` crate.

use bytes::Bytes;
use jiff::civil::Date;
use jiff::{Timestamp, ToSpan};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::file::statistics::Statistics;
use parquet::record::Field as Read;

use super::encoding::PAGE_ROWS;
use super::write;
use crate::engine::report::table;

table! {
    /// A column of each kind.
    struct Sample<'a> in "sample" {
        /// Has a range.
        book: &'a str,
        /// Plain text.
        id: Option<&'a str>,
        /// Outgrows its dictionary.
        count: Option<i64>,
        /// Is null for pages on end.
        word: Option<&'a str>,
        /// Is always null.
        day: Option<Date>,
        /// Plain numbers.
        number: Option<f64>,
        /// Bits.
        switch: Option<bool>,
        /// Microseconds.
        time: Timestamp,
        /// Not text.
        bytes: Option<&'a [u8]>,
    }
}

const WORDS: [&str; 5] = ["/", "/FX", "", "/Équité/a path that is too long to be packed", "/FX/G10"];

fn sample(i: usize) -> Sample<'static> {
    Sample {
        book: WORDS[i / 9000 % 5],
        id: (i % 3 != 1).then_some(WORDS[i % 5]),
        count: (i % 11 != 5).then_some(i as i64 - 7),
        word: (i / 20_000 == 1).then_some(WORDS[i * i % 5]),
        day: None,
        number: (i % 7 != 2).then_some(i as f64 / 3.0),
        switch: (i % 5 != 4).then_some(i.is_multiple_of(3)),
        time: Timestamp::from_microsecond(i as i64 / 300 - 1).unwrap(),
        bytes: (i % 2 == 1).then_some(&[0xff, 0, 1][i % 3..]),
    }
}

fn expected(row: Sample<'_>, days: i32) -> Vec<Read> {
    let text = |text: &str| Read::Str(text.into());
    let cells = [
        Some(Read::Date(days)),
        Some(text(row.book)),
        row.id.map(text),
        row.count.map(Read::Long),
        row.word.map(text),
        None,
        row.number.map(Read::Double),
        row.switch.map(Read::Bool),
        Some(Read::TimestampMicros(row.time.as_microsecond())),
        row.bytes.map(|bytes| Read::Bytes(bytes.to_vec().into())),
    ];
    cells.into_iter().map(|cell| cell.unwrap_or(Read::Null)).collect()
}

#[test]
fn every_kind_of_cell_reads_back_across_pages_and_past_a_full_dictionary() {
    for count in [0, 1, 8, 9, PAGE_ROWS, PAGE_ROWS + 1, 11 * PAGE_ROWS + 3] {
        let mut bytes = Vec::new();
        let days = |i: usize| (i % 600) as i32 - 300;
        let rows = (0..count).map(|i| (Date::constant(1970, 1, 1) + days(i).days(), sample(i)));
        assert_eq!(write(&mut bytes, rows).unwrap(), count);
        let file = SerializedFileReader::new(Bytes::from(bytes)).unwrap();
        let mut found = file.get_row_iter(None).unwrap();
        for i in 0..count {
            let cells = found.next().unwrap().unwrap().into_columns().into_iter().map(|(_, cell)| cell);
            assert_eq!(cells.collect::<Vec<_>>(), expected(sample(i), days(i)), "row {i} of {count}");
        }
        assert!(found.next().is_none());
        if count > 45_000 {
            let range = |column: usize| file.metadata().row_group(0).column(column).statistics().unwrap();
            let Statistics::Int32(dates) = range(0) else { panic!("dates have another type") };
            assert_eq!((dates.min_opt(), dates.max_opt()), (Some(&-300), Some(&299)));
            assert_eq!(
                range(1).min_bytes_opt().zip(range(1).max_bytes_opt()),
                Some((&b""[..], WORDS[3].as_bytes()))
            );
        }
    }
}
