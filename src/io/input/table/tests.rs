//! Random tables in random mixes of the forms that people bring. Each reads back equal, or is refused
//! with the setting that settles it and then reads back equal with that setting.

use std::io::Write;

use jiff::ToSpan;
use jiff::civil::{Date, date};
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use super::*;
use crate::basics::error::{InputError, Place};
use crate::io::input::{POSITIONS_SHAPE, SeriesFile, file, read_positions};
use crate::testing::universe;

const DATE_FORMATS: [&str; 14] = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%-m/%-d/%Y",
    "%d.%m.%Y",
    "%-m/%-d/%y",
    "%d-%m-%y",
    "%Y/%m/%d",
    "%Y%m%d",
    "%d-%b-%y",
    "%B %-d, %Y",
    "%a %-d %b %Y",
    "%Y-%m-%d 00:00:00-05:00",
    "%-m/%-d/%Y 12:00:00 AM",
    "serial",
];

/// One random way of writing a table.
struct Form {
    random: StdRng,
    delimiter: char,
    mark: DecimalMark,
    thousands: &'static str,
    /// What stands before and after each number, such as a currency symbol.
    prefix: &'static str,
    suffix: &'static str,
    has_brackets_for_minus: bool,
    date_format: &'static str,
}

impl Form {
    fn new(seed: u64) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        let delimiter = *[',', ',', ';', '\t'].choose(&mut random).unwrap();
        let mark = if delimiter != ',' && random.random() { DecimalMark::Comma } else { DecimalMark::Point };
        let thousands = *["", "", if mark == DecimalMark::Point { "," } else { "." }, "\u{a0}", "'"]
            .choose(&mut random)
            .unwrap();
        let (prefix, suffix) =
            *[("", ""), ("", ""), ("$", ""), ("", " €"), ("£ ", "")].choose(&mut random).unwrap();
        Self {
            delimiter,
            mark,
            thousands,
            prefix,
            suffix,
            has_brackets_for_minus: random.random(),
            date_format: DATE_FORMATS.choose(&mut random).unwrap(),
            random,
        }
    }

    fn pick(&mut self, options: &[&'static str]) -> &'static str {
        options.choose(&mut self.random).unwrap()
    }

    /// A value with that many decimals, and its text.
    fn number(&mut self, decimals: usize) -> (f64, String) {
        let size = 10_f64.powi(self.random.random_range(1..8));
        let digits = format!("{:.decimals$}", self.random.random_range(1.0..size));
        let (whole, fraction) =
            digits.split_once('.').map_or((digits.as_str(), String::new()), |(whole, rest)| {
                (whole, format!("{}{rest}", self.mark))
            });
        let groups: Vec<_> = whole.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
        let text = format!("{}{}{fraction}{}", self.prefix, groups.join(self.thousands), self.suffix);
        let value = digits.parse::<f64>().unwrap();
        let is_negative = self.random.random_ratio(1, 5);
        match (is_negative, self.has_brackets_for_minus) {
            (false, _) => (value, text),
            (true, true) => (-value, format!("({text})")),
            (true, false) => (-value, format!("-{text}")),
        }
    }

    fn date(&self, day: Date) -> String {
        match self.date_format {
            "serial" => (day - date(1899, 12, 30)).get_days().to_string(),
            format => day.strftime(format).to_string(),
        }
    }

    fn word(&mut self, word: &str) -> String {
        match self.random.random_range(0..4) {
            0 => word.to_uppercase(),
            1 => format!(" {word} "),
            _ => word.into(),
        }
    }

    /// Adds titles, notes and blank rows, and saves the rows as text, gzip or a workbook.
    fn save(&mut self, mut rows: Vec<Vec<String>>) -> Vec<u8> {
        let line = |text: &str| text.split('|').map(String::from).collect::<Vec<_>>();
        for _ in 0..self.random.random_range(0..3) {
            rows.insert(
                0,
                line(self.pick(&[
                    "Daily report, März 2024",
                    "Source:|Trading desk",
                    "",
                    "Start Date|3/7/24",
                    "# exported",
                ])),
            );
            rows.push(line(self.pick(&["Source: risk, 2024", "", "* provisional", "Generated 2024-03-15"])));
            rows.insert(self.random.random_range(0..rows.len()), Vec::new());
        }
        if self.random.random_ratio(1, 8) {
            let mut workbook = rust_xlsxwriter::Workbook::new();
            let sheet = workbook.add_worksheet();
            for (row, cells) in (0..).zip(&rows) {
                for (column, cell) in (0..).zip(cells) {
                    sheet.write_string(row, column, cell).unwrap();
                }
            }
            return workbook.save_to_buffer().unwrap();
        }
        let end = self.pick(&["\n", "\r\n", "\r"]);
        let trailing = self.random.random_ratio(1, 4);
        let quotes_all = self.random.random_ratio(1, 4);
        let delimiter = self.delimiter.to_string();
        let quote = |cell: &String| {
            if quotes_all || cell.contains(&delimiter) { format!("\"{cell}\"") } else { cell.clone() }
        };
        let text: String = rows
            .iter()
            .map(|row| {
                row.iter().map(quote).collect::<Vec<_>>().join(&delimiter)
                    + if trailing { &delimiter } else { "" }
                    + end
            })
            .collect();
        let marked = format!("\u{feff}{text}");
        let bytes = match self.random.random_range(0..6) {
            0 => marked.into_bytes(),
            1 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            2 => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            3 => encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
            _ => text.into_bytes(),
        };
        if self.random.random_ratio(5, 6) {
            return bytes;
        }
        let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        packer.write_all(&bytes).unwrap();
        packer.finish().unwrap()
    }

    /// Asserts that the bytes read back as `expected`. Returns whether they did so without a dialect.
    #[track_caller]
    fn assert_reads<T: PartialEq + std::fmt::Debug>(
        &self,
        bytes: &[u8],
        shape: Shape,
        read: impl Fn(Table) -> Result<T, InputError>,
        expected: &T,
    ) -> bool {
        let with = |dialect| {
            Table::parse(Place::named("file"), bytes.to_vec(), shape, &dialect)
                .and_then(&read)
                .map_err(|error| error.to_string())
        };
        let text = file::gunzip_if_needed(bytes.to_vec())
            .ok()
            .and_then(|bytes| Some(file::decode_text(&bytes).ok()?.0.replace('\r', "\n")));
        let unaided = with(Dialect::default());
        let is_fair = unaided.as_ref().is_err_and(|error| {
            error.contains("may ") && (error.contains("`date_format`") || error.contains("`decimal`"))
        });
        let dialect = Dialect {
            date_format: DateOrder::parse(&self.date_format.replace("%-", "%")).ok(),
            decimal: Some(self.mark),
            sheet: None,
        };
        assert_eq!(
            if is_fair { with(dialect) } else { unaided }.as_ref(),
            Ok(expected),
            "\n{}",
            text.unwrap_or_default()
        );
        !is_fair
    }
}

#[test]
fn histories_read_back_equal_or_are_refused_with_their_cause() {
    let unaided = (0..3000).filter(|&seed| {
        let mut form = Form::new(seed);
        let names = &["Último", "Adj Close", "PX_LAST"][..form.random.random_range(1..4)];
        let start = date(1995, 1, 1) + form.random.random_range(0..10_000).days();
        let decimals = form.random.random_range(0..5);
        let mut expected = vec![Vec::new(); names.len()];
        let mut rows = Vec::new();
        for day in start.series(form.random.random_range(1..4).days()).take(form.random.random_range(2..25)) {
            let mut row = vec![form.date(day)];
            for series in &mut expected {
                let (value, text) = form.number(decimals);
                let is_missing = !series.is_empty() && form.random.random_ratio(1, 8);
                row.push(if is_missing {
                    form.pick(&["", ".", "-", "N/A", "#N/A N/A", "ND", "null"]).into()
                } else {
                    text
                });
                series.extend((!is_missing).then_some((day, value)));
            }
            // A short row, and sometimes a repeated one.
            row.truncate(row.iter().rposition(|cell| !cell.is_empty()).unwrap() + 1);
            rows.extend(std::iter::repeat_n(row, 1 + usize::from(form.random.random_ratio(1, 20))));
        }
        match form.random.random_range(0..3) {
            0 => rows.reverse(),
            1 => rows.shuffle(&mut form.random),
            _ => {}
        }
        if form.random.random_ratio(1, 4) {
            rows.insert(
                0,
                std::iter::once("").chain(names.iter().map(|_| "USD")).map(String::from).collect(),
            );
        }
        let time_name = form.pick(&["Date", "Fecha", "observation_date", "", "When"]);
        rows.insert(0, std::iter::once(&time_name).chain(names).map(|name| form.word(name)).collect());
        let read = |table| {
            let file = SeriesFile::of(table)?;
            let pairs = |series: &crate::io::input::Series| {
                series
                    .times
                    .iter()
                    .zip(&series.values)
                    .map(|(at, number)| (at.date(), number.value))
                    .collect()
            };
            names.iter().map(|name| Ok(pairs(&file.series(Some(name))?[0]))).collect()
        };
        let bytes = form.save(rows);
        form.assert_reads(&bytes, Shape::Dated, read, &expected)
    });
    assert!(unaided.count() > 2700, "refusing is for the few that cannot be settled");
}

#[test]
fn positions_read_back_equal_or_are_refused_with_their_cause() {
    let universe = universe("factor,kind\nNA,price");
    let unaided = (0..1500).filter(|&seed| {
        let mut form = Form::new(seed);
        let header = ["id", "book", "type", "quantity", "currency", "factor", "date"];
        let mut rows = vec![header.map(|name| form.word(name)).to_vec()];
        let mut expected = Vec::new();
        let start = date(2001, 1, 1) + form.random.random_range(0..8000).days();
        let decimals = form.random.random_range(0..4);
        for (i, day) in start.series(2.days()).take(form.random.random_range(1..15)).enumerate() {
            let id = format!("{} {i}", form.pick(&["Société", "bond:", "x"]));
            let book = form.pick(&["A/B", "Zürich, Ost"]);
            let (quantity, text) = form.number(decimals);
            let (kind, factor) =
                if form.random.random() { ("spot", "NA") } else { ("cash", form.pick(&["", "-", "N/A"])) };
            rows.push(vec![
                id.clone(),
                book.into(),
                form.word(kind),
                text,
                form.word("usd"),
                factor.into(),
                form.date(day),
            ]);
            expected.push((id, format!("/{book}"), kind.to_owned(), quantity));
        }
        let read = |table| {
            let schedule =
                read_positions(&table, &universe, |_| true, None)?.0.into_position_history(None, None);
            Ok(schedule
                .positions()
                .map(|p| (p.id.to_string(), p.book.to_string(), p.instrument.kind().to_string(), p.quantity))
                .collect())
        };
        let bytes = form.save(rows);
        form.assert_reads(&bytes, POSITIONS_SHAPE, read, &expected)
    });
    assert!(unaided.count() > 1300, "refusing is for the few that cannot be settled");
}

fn values_of(bytes: impl Into<Vec<u8>>, name: &str) -> Result<Vec<f64>, String> {
    let file = Table::parse(Place::named("file"), bytes.into(), Shape::Dated, &Dialect::default())
        .and_then(SeriesFile::of);
    let series = file.and_then(|file| file.series(Some(name))).map_err(|error| error.to_string())?;
    series[0].values.iter().map(|number| number.in_unit(Some(1.0)).map_err(|problem| problem.what)).collect()
}

#[test]
fn what_could_be_misread_is_refused() {
    for (text, cause) in [
        ("Date,X\n01/02/2024,1\n02/03/2024,2", "`date_format`"),
        ("Date,X\n13/02/2024,1\n02/13/2024,2", "line 2 has its day first"),
        ("Date,X\n24/03/07,1\n24/03/08,2\n24/03/11,2", "year first"),
        ("Date;X\n2024-01-02;1.234\n2024-01-03;1.235", "`decimal`"),
        ("Date,X\n2024-01-02,\"1,028\"\n2024-01-03,\"1,031\"", "`decimal`"),
        ("Date;X\n2024-01-02;1,5\n2024-01-03;1.5", "line 3 has a decimal point"),
        ("Date,X\n2024-01-02,1,234.5\n2024-01-03,7", "beyond the header"),
        ("Date,X,\n2024-01-02,1,234.5\n2024-01-03,7,", "beyond the header"),
        ("Date,X\n2024-01-02,1.2K\n2024-01-03,7", "\"1.2K\" is not a number"),
        ("Date,X\n2024-0x-02,1\n2024-01-03,7\n2024-01-04,7", "line 2"),
        ("Date,X\n2024-01-02,1\n2024-01-03,7\n2024-01-0x,7", "line 4"),
        ("Date,X\n2024-01-02,1\n2024-01-03,7\n,7", "the date is missing"),
        ("Date,X,Note\n2024-01-02,1,\"open\n2024-01-03,7,\n2024-01-04,7,", "a quote opens"),
        (
            "Date,X,x \n2024-01-02,1,2\n2024-01-02,3,2",
            "line 3: \"X\" is 3 here, but 1 for the same date at file, line 2",
        ),
        ("Date,X,X\n2024-01-02,1,2", "both named"),
        ("Symbol,X\nDate,Open,Close\n2024-01-02,1,2", "no column \"X\""),
        ("Date,X\n2024-01-02,1\n\x00\x00\x002024-01-03,2", "not text"),
        ("PAR1 and no more", "Parquet"),
        ("", "empty"),
    ] {
        let outcome = values_of(text, "X");
        assert!(outcome.as_ref().is_err_and(|error| error.contains(cause)), "{text:?} gave {outcome:?}");
    }
    assert!(
        values_of(format!("Date,X\n2024-01-02,{}", "1".repeat(5 << 20)), "X")
            .unwrap_err()
            .contains("limit of 4 MB")
    );
}

#[test]
fn a_tall_header_names_a_column_by_two_of_its_rows() {
    let text = "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n2024-01-02,1,2,3,4";
    assert_eq!(values_of(text, "Close B"), Ok(vec![2.0]));
    assert!(values_of(text, "Close").unwrap_err().contains("\"Close A\""));
}

#[test]
fn a_workbook_keeps_its_dates_numbers_and_percentages() {
    use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};
    let mut workbook = Workbook::new();
    workbook.add_worksheet().write_string(0, 0, "Read me first").unwrap();
    let sheet = workbook.add_worksheet();
    sheet.write_row(2, 1, ["Date", "X", "Y"]).unwrap();
    for (row, day, value) in [(3, 2, 1.234), (4, 1, 1.235)] {
        sheet
            .write_datetime_with_format(
                row,
                1,
                ExcelDateTime::from_ymd(2024, 2, day).unwrap(),
                &Format::new().set_num_format("d/m/yy"),
            )
            .unwrap();
        sheet
            .write_number(row, 2, value)
            .unwrap()
            .write_number_with_format(row, 3, 0.0725, &Format::new().set_num_format_index(10))
            .unwrap();
    }
    let bytes = workbook.save_to_buffer().unwrap();
    assert_eq!(values_of(bytes.clone(), "X"), Ok(vec![1.235, 1.234]));
    let file =
        SeriesFile::of(Table::parse(Place::named("file"), bytes, Shape::Dated, &Dialect::default()).unwrap())
            .unwrap();
    let rate = file.series(Some("Y")).unwrap()[0].values[0];
    assert_eq!([0.01, 1.0, 0.0001].map(|unit| rate.in_unit(Some(unit)).unwrap()), [7.25, 0.0725, 725.0]);
}
