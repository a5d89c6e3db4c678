//! Reads and compares stored tables.

use std::fs::File;
use std::path::Path;

use parquet::file::reader::SerializedFileReader;
use parquet::record::Field;
use serde_json::Value;

/// The rows of a file, or of all files in a folder. A folder that does not exist has none.
pub fn read_table(path: &Path) -> Vec<Value> {
    if path.extension().is_none() {
        let mut files: Vec<_> =
            path.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path()).collect();
        files.sort();
        return files.iter().flat_map(|file| read_table(file)).collect();
    }
    let value = |field: &Field| match field {
        Field::Null => Value::Null,
        Field::Double(number) => {
            Value::Number(serde_json::Number::from_f64(*number).expect("a finite number"))
        }
        Field::Bool(switch) => (*switch).into(),
        Field::Long(number) => (*number).into(),
        Field::Str(text) => text.as_str().into(),
        Field::Bytes(bytes) => bytes.data().into(),
        other => other.to_string().into(),
    };
    let rows = SerializedFileReader::new(File::open(path).unwrap()).unwrap().into_iter();
    rows.map(|row| row.unwrap().get_column_iter().map(|(name, field)| (name.clone(), value(field))).collect())
        .collect()
}

#[track_caller]
pub fn number(row: &Value, column: &str) -> f64 {
    row[column].as_f64().unwrap()
}

/// Every daily table has the same rows in both folders, with numbers equal to 1e-9.
#[track_caller]
pub fn assert_same_tables(found: &Path, expected: &Path) {
    for table in [
        "risk",
        "contributions",
        "stress",
        "limits",
        "factors",
        "positions",
        "covariance",
        "pnl_vectors",
        "tail_scenarios",
        "stress_moves",
        "models",
    ] {
        let (found, expected) = (read_table(&found.join(table)), read_table(&expected.join(table)));
        assert!(!expected.is_empty(), "{table} is empty");
        assert_near_rows(&found, &expected, 1e-9, false);
    }
}

/// The same rows in the same order. A number may differ by `tolerance` times its own size, or times the largest in
/// its column if `of_column`, which suits figures that are differences.
#[track_caller]
pub fn assert_near_rows(found: &[Value], expected: &[Value], tolerance: f64, of_column: bool) {
    assert_eq!(found.len(), expected.len());
    for column in expected[0].as_object().unwrap().keys() {
        let largest = expected
            .iter()
            .filter_map(|row| row[column].as_f64())
            .fold(0.0, |most: f64, x| most.max(x.abs()));
        for (found, expected) in found.iter().zip(expected) {
            let is_same = match (found[column].as_f64(), expected[column].as_f64()) {
                (Some(found), Some(wanted)) => {
                    (found - wanted).abs() <= tolerance * if of_column { largest } else { wanted.abs() }
                }
                _ => found[column] == expected[column],
            };
            assert!(is_same, "{column}: {} is not {} in {expected}", found[column], expected[column]);
        }
    }
}
